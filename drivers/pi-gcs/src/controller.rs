//! Talking to a controller that answers only queries, and only good ones.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::{Exchange, Kind, Line, Link};
use tokio::time::{Instant, sleep};

use crate::Refusal;
use crate::codec::{self, code};

/// Silence that shows that a burst of old answers is over.
const QUIET: Duration = Duration::from_millis(20);
/// How long a controller may stay busy, as the E-861 is after its servo comes on.
const PATIENCE: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(10);

#[derive(Debug, Clone)]
pub(crate) struct Controller {
    pub(crate) link: Link,
    pub(crate) address: Option<u8>,
    pub(crate) timeout: Duration,
}

/// The values that the queries gave, and what `ERR?` said after them.
pub(crate) struct Checked {
    pub(crate) values: Vec<f64>,
    pub(crate) code: i32,
}

/// Lines and the `ERR?` after them, which no other traffic may come between.
struct Batch(Controller, Vec<String>);

/// A query that every controller answers.
struct Plain<T>(Controller, &'static str, fn(&str) -> Option<T>);

impl Controller {
    /// An answer that `decode` rejects counts as garbled.
    pub(crate) async fn plain<T: Send + 'static>(
        &self,
        query: &'static str,
        decode: fn(&str) -> Option<T>,
    ) -> Result<T> {
        self.link.ask(Kind::Query, Plain(self.clone(), query, decode)).await
    }

    pub(crate) async fn check(&self, kind: Kind, lines: &[String]) -> Result<Checked> {
        self.link.ask(kind, Batch(self.clone(), lines.into())).await
    }

    pub(crate) async fn is_ready(&self) -> Result<bool> {
        let decode = |answer: &str| match answer {
            codec::READY => Some(true),
            codec::NOT_READY => Some(false),
            _ => None,
        };
        self.plain(codec::IS_READY, decode).await
    }

    /// Waits for a busy controller without sending it commands, which can set an E-861 vibrating.
    pub(crate) async fn until_ready(&self) -> Result<()> {
        let give_up = Instant::now() + PATIENCE;
        while Instant::now() < give_up {
            sleep(RETRY).await;
            if self.is_ready().await? {
                return Ok(());
            }
        }
        Err(Refusal { code: code::BUSY }.into())
    }

    /// Sends a command, and again once a busy controller is ready.
    pub(crate) async fn command(&self, kind: Kind, text: &str) -> Result<()> {
        let give_up = Instant::now() + PATIENCE;
        loop {
            match self.check(kind, &[text.into()]).await?.code {
                // Only a stop sets this error, whichever command it is read after.
                0 | code::STOPPED => return Ok(()),
                code::BUSY | code::LENGTHY if Instant::now() < give_up => {
                    self.until_ready().await?
                }
                code => return Err(Refusal { code }.into()),
            }
        }
    }

    /// The answer to a query about one axis, or `None` if the model lacks it.
    pub(crate) async fn optional(&self, query: String) -> Result<Option<f64>> {
        let query = [query];
        let mut answer = self.check(Kind::Query, &query).await?;
        // Some controllers ignore queries until an earlier error has been read.
        if answer.values.is_empty() {
            answer = self.check(Kind::Query, &query).await?;
        }
        match (answer.values.pop(), Error::from(Refusal { code: answer.code })) {
            (None, error)
                if error.kind() != ErrorKind::Unsupported && answer.code != code::SYNTAX =>
            {
                Err(error)
            }
            (value, _) => Ok(value),
        }
    }

    async fn send(&self, line: &mut Line, lines: impl Iterator<Item = &str>) -> Result<()> {
        let text: String = lines.map(|text| codec::command(self.address, text)).collect();
        line.write(text.as_bytes()).await
    }

    /// The next answer that is the marker of a recovery, or else the next that is not.
    async fn receive(&self, line: &mut Line, is_marker: bool) -> Result<String> {
        let next = |bytes: &mut Vec<u8>| {
            std::iter::from_fn(|| codec::take_answer(bytes))
                .filter_map(|answer| codec::from(self.address, &answer).map(String::from))
                .find(|answer| (answer == codec::SYNTAX) == is_marker)
        };
        line.read(self.timeout, next).await
    }

    /// It leaves a pending error alone: the exchange that follows has the one `ERR?`.
    async fn recover(&self, line: &mut Line) -> Result<()> {
        line.drain(Duration::ZERO).await?;
        self.send(line, ["CSV?"].into_iter()).await?;
        if let Err(error) = self.receive(line, true).await {
            // Some controllers say nothing until their error has been read.
            self.send(line, ["ERR?"].into_iter()).await?;
            return Err(error);
        }
        line.drain(QUIET).await
    }
}

#[async_trait]
impl Exchange for Batch {
    type Output = Checked;

    async fn run(&self, line: &mut Line) -> Result<Checked> {
        let Self(controller, lines) = self;
        controller.send(line, lines.iter().map(String::as_str).chain(["ERR?"])).await?;
        let mut queries = lines.iter().filter(|text| text.contains('?'));
        let mut values = Vec::new();
        loop {
            let answer = controller.receive(line, false).await?;
            match answer.parse() {
                Ok(0) if queries.next().is_some() => {
                    return Err(line.garbled("an answer is missing"));
                }
                Ok(code) => return Ok(Checked { values, code }),
                Err(_) => {
                    let value = queries.next().and_then(|query| codec::value(query, &answer));
                    values.push(value.ok_or_else(|| line.garbled(format_args!("{answer:?}")))?);
                }
            }
        }
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        self.0.recover(line).await
    }

    fn address(&self) -> u32 {
        self.0.address.unwrap_or(1).into()
    }
}

#[async_trait]
impl<T: Send + 'static> Exchange for Plain<T> {
    type Output = T;

    async fn run(&self, line: &mut Line) -> Result<T> {
        let Self(controller, query, decode) = self;
        controller.send(line, [*query].into_iter()).await?;
        let answer = controller.receive(line, false).await?;
        decode(&answer).ok_or_else(|| line.garbled(format_args!("{answer:?}")))
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        self.0.recover(line).await
    }

    fn address(&self) -> u32 {
        self.0.address.unwrap_or(1).into()
    }
}
