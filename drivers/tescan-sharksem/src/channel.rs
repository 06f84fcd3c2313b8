//! One call on the control connection, told from all others by its id.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::{Exchange, Kind, Line, Link};
use tokio::time::sleep;

use crate::codec::{self, ALWAYS_REPLY, Fields, LONGEST_CALL, Message};

/// The optics are back this long after a change.
pub(crate) const SETTLE: Duration = Duration::from_millis(300);

/// Silence that shows that the rest of a broken message has passed.
const QUIET: Duration = Duration::from_millis(5);
/// Share by which a length may be rounded without counting as clipped.
const ROUNDING: f64 = 1e-3;

#[derive(Debug, Clone)]
pub(crate) struct Channel {
    pub(crate) name: Arc<str>,
    pub(crate) link: Link,
    pub(crate) timeout: Duration,
    pub(crate) sent: Arc<AtomicU32>,
}

impl Channel {
    /// Calls `function`, and gives what `read` makes of the reply.
    pub(crate) async fn call<T: Send + 'static>(
        &self,
        kind: Kind,
        function: &'static str,
        body: Vec<u8>,
        read: fn(&mut Fields<'_>) -> Option<T>,
    ) -> Result<T> {
        let call = Call { channel: self.clone(), function, body, read };
        self.link.ask(kind, call).await.map_err(|error| error.on_device(&self.name))
    }

    /// Calls a function without outputs that does no harm if it arrives twice.
    pub(crate) async fn tell(&self, function: &'static str, body: Vec<u8>) -> Result<()> {
        self.call(Kind::Query, function, body, |_| Some(())).await
    }

    pub(crate) async fn int(&self, function: &'static str, arguments: &[i32]) -> Result<i32> {
        self.call(Kind::Query, function, codec::ints(arguments), |reply| reply.int()).await
    }

    pub(crate) async fn float(&self, function: &'static str, arguments: &[i32]) -> Result<f64> {
        self.call(Kind::Query, function, codec::ints(arguments), |reply| reply.float()).await
    }

    /// The microscope clips without notice, so the value is read back, and undone if it was.
    pub(crate) async fn set_length(
        &self,
        [get, set]: [&'static str; 2],
        what: &str,
        metres: f64,
    ) -> Result<()> {
        let refuse = |why: String| {
            let message = format!("the {what} cannot be {}; {why}", Length(metres));
            Err(self.error(ErrorKind::OutOfRange, message))
        };
        if !(metres > 0.0 && metres < 1.0) {
            return refuse("choose a length above zero and below a metre".into());
        }
        let before = self.float(get, &[]).await?;
        self.tell(set, codec::floats(&[metres * 1e3])).await?;
        sleep(SETTLE).await;
        let taken = self.float(get, &[]).await? / 1e3;
        if (taken / metres - 1.0).abs() <= ROUNDING {
            return Ok(());
        }
        self.tell(set, codec::floats(&[before])).await?;
        refuse(format!("the nearest that the microscope takes is {}", Length(taken)))
    }

    /// The same connection, under the name of the ion column.
    pub(crate) fn of_ion_column(&self) -> Self {
        Self { name: format!("{}_ion", self.name).into(), ..self.clone() }
    }

    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).on_device(&self.name)
    }
}

struct Call<T> {
    channel: Channel,
    function: &'static str,
    body: Vec<u8>,
    read: fn(&mut Fields<'_>) -> Option<T>,
}

#[async_trait]
impl<T: Send + 'static> Exchange for Call<T> {
    type Output = T;

    async fn run(&self, line: &mut Line) -> Result<T> {
        let (name, id) = (self.function, self.channel.sent.fetch_add(1, Ordering::Relaxed));
        let request =
            Message { name: name.into(), id, flags: ALWAYS_REPLY, body: self.body.clone() };
        line.write(&request.encode()).await?;
        let ours = |bytes: &mut Vec<u8>| {
            std::iter::from_fn(|| Message::take(bytes, LONGEST_CALL)).find(|taken| {
                taken.as_ref().map_or(true, |reply| reply.id == id && reply.name == name)
            })
        };
        let reply =
            line.read(self.channel.timeout, ours).await.map_err(|error| match error.kind() {
                ErrorKind::Timeout => {
                    error.with_note(format!("it is also silent if it lacks {name}"))
                }
                _ => error,
            })?;
        let value = reply.ok().and_then(|reply| (self.read)(&mut Fields(&reply.body)));
        value.ok_or_else(|| line.garbled(format_args!("to {name}")))
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        line.drain(QUIET).await
    }
}
