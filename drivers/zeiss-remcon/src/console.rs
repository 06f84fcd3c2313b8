//! One command to RemCon32, and the two lines that come back.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::{Exchange, Kind, Line, Link};
use tokio::time::Instant;

use crate::codec::{self, IDENTITY, Refusal, Reply};

/// How long the first line may take.
const ACKNOWLEDGE: Duration = Duration::from_secs(1);
/// How long the second line may take after a query, and after a command that changes something.
const COMPLETE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];
/// Some microscopes follow `#` with an error line, and some do not.
const AFTERTHOUGHT: Duration = Duration::from_millis(200);

#[derive(Debug, Clone)]
pub(crate) struct Console {
    pub(crate) link: Link,
    pub(crate) ending: &'static str,
}

impl Console {
    /// Sends a command that answers with no data.
    pub(crate) async fn send(&self, kind: Kind, text: String) -> Result<()> {
        self.link.ask(kind, Command { text, ending: self.ending, values: 0 }).await.map(drop)
    }

    /// Sends a query that answers with exactly `values` numbers.
    pub(crate) async fn query(&self, text: &str, values: usize) -> Result<Vec<f64>> {
        self.link.ask(Kind::Query, Command { text: text.into(), ending: self.ending, values }).await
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
    ending: &'static str,
    values: usize,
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
    type Output = Vec<f64>;

    async fn run(&self, line: &mut Line) -> Result<Vec<f64>> {
        line.write(format!("{}{}", self.text, self.ending).as_bytes()).await?;
        let first = line.read_line(ACKNOWLEDGE).await?;
        let second = match codec::reply(&first) {
            Some(Reply::Understood) => {
                line.read_line(COMPLETE[usize::from(self.values == 0)]).await?
            }
            Some(Reply::Invalid) => match line.read_line(AFTERTHOUGHT).await {
                Err(error) if error.kind() == ErrorKind::Timeout => return Err(self.refused(600)),
                second => second?,
            },
            _ => return Err(line.garbled(format_args!("{first:?}"))),
        };
        let values = match codec::reply(&second) {
            Some(Reply::Failed(code)) => return Err(self.refused(code)),
            Some(Reply::Done(data)) => codec::numbers(data).filter(|all| all.len() == self.values),
            _ => None,
        };
        values.ok_or_else(|| line.garbled(format_args!("{second:?}")))
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        // The empty line ends any stray bytes, and draws an error that is passed over.
        line.write(format!("{0}VER?{0}", self.ending).as_bytes()).await?;
        let give_up = Instant::now() + COMPLETE[1];
        let advice = |error: Error| error.with_note("SmartSEM and RemCon32 must both be running");
        while !line.read_line(ACKNOWLEDGE).await.map_err(advice)?.contains(IDENTITY) {
            if Instant::now() > give_up {
                return Err(line.garbled("it does not call itself SmartSEM"));
            }
        }
        Ok(())
    }
}
