//! One command to RemCon32, and the two lines that come back.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::{Exchange, Kind, Line, Link};
use tokio::time::Instant;

use crate::codec::{self, IDENTITY, Refusal, Reply};

/// How long the first line may take.
const ACKNOWLEDGE: Duration = Duration::from_secs(1);
/// How long the second line may take. Even a query has been seen to take 3 s.
const COMPLETE: Duration = Duration::from_secs(10);
/// How long a microscope that has answered before may be silent, since it may still be at work.
pub(crate) const SLOW_ANSWER: Duration = Duration::from_secs(4);
/// Some microscopes follow `#` with an error line, and some do not.
const AFTERTHOUGHT: Duration = Duration::from_millis(200);

#[derive(Debug, Clone)]
pub(crate) struct Console {
    link: Link,
    ending: &'static str,
    has_answered: Arc<AtomicBool>,
}

impl Console {
    pub(crate) fn new(link: Link, ending: &'static str) -> Self {
        Self { link, ending, has_answered: Arc::default() }
    }

    /// Sends a command that answers with no data.
    pub(crate) async fn send(&self, kind: Kind, text: String) -> Result<()> {
        self.link
            .ask(kind, Command { text, console: self.clone(), values: Some(0) })
            .await
            .map(drop)
    }

    /// Sends a query that answers with exactly `values` numbers.
    pub(crate) async fn query(&self, text: &str, values: usize) -> Result<Vec<f64>> {
        let command = Command { text: text.into(), console: self.clone(), values: Some(values) };
        Ok(codec::numbers(&self.link.ask(Kind::Query, command).await?).unwrap_or_default())
    }

    /// Sends a query that answers with a name.
    pub(crate) async fn query_name(&self, text: &str) -> Result<String> {
        let command = Command { text: text.into(), console: self.clone(), values: None };
        self.link.ask(Kind::Query, command).await
    }
}

/// `None` if the microscope lacks the command.
pub(crate) fn if_known<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        result => result.map(Some),
    }
}

struct Command {
    text: String,
    console: Console,
    /// How many numbers its answer has; `None` if that is a name.
    values: Option<usize>,
}

impl Command {
    fn refused(&self, code: u16) -> Error {
        let refusal = Refusal { code, command: self.text.clone() };
        Error::wrap(
            if refusal.is_lack() { ErrorKind::Unsupported } else { ErrorKind::Device },
            refusal,
        )
    }
}

#[async_trait]
impl Exchange for Command {
    type Output = String;

    async fn run(&self, line: &mut Line) -> Result<String> {
        line.write(format!("{}{}", self.text, self.console.ending).as_bytes()).await?;
        let first = line.read_line(ACKNOWLEDGE).await?;
        let second = match codec::reply(&first) {
            Some(Reply::Understood) => line.read_line(COMPLETE).await?,
            Some(Reply::Invalid) => match line.read_line(AFTERTHOUGHT).await {
                Err(error) if error.kind() == ErrorKind::Timeout => return Err(self.refused(600)),
                second => second?,
            },
            _ => return Err(line.garbled(format_args!("{first:?}"))),
        };
        let fits = |data| {
            let count = codec::numbers(data).map(|all| all.len());
            self.values.is_none() || count == self.values
        };
        match codec::reply(&second) {
            Some(Reply::Failed(code)) => Err(self.refused(code)),
            Some(Reply::Done(data)) if fits(data) => Ok(data.into()),
            _ => Err(line.garbled(format_args!("{second:?}"))),
        }
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        // The empty line ends any stray bytes, and draws an error that is passed over.
        line.write(format!("{0}VER?{0}", self.console.ending).as_bytes()).await?;
        let give_up = Instant::now() + 2 * COMPLETE;
        let advice = |error: Error| error.with_note("SmartSEM and RemCon32 must both be running");
        let has_answered = &self.console.has_answered;
        let mut limit =
            if has_answered.load(Ordering::Relaxed) { SLOW_ANSWER } else { ACKNOWLEDGE };
        loop {
            let text = line.read_line(limit).await.map_err(advice)?;
            if text.contains(IDENTITY) {
                has_answered.store(true, Ordering::Relaxed);
                return Ok(());
            }
            if Instant::now() > give_up {
                return Err(line.garbled("it does not call itself SmartSEM"));
            }
            let is_at_work = codec::reply(&text) == Some(Reply::Understood);
            limit = if is_at_work { COMPLETE } else { ACKNOWLEDGE };
        }
    }
}
