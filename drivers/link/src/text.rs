//! Protocols in which every line of text is answered by one line.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};

use crate::{Exchange, Kind, Line, Link};

/// A device that answers every line with exactly one line.
#[derive(Debug, Clone)]
#[must_use]
pub struct Text {
    link: Link,
    dialect: Arc<Dialect>,
}

#[derive(Debug, Clone)]
struct Dialect {
    identify: String,
    identity: String,
    ending: String,
    timeout: Duration,
}

impl Text {
    /// `identify` is a harmless command whose answer, and no other, contains `identity`. It finds
    /// the way back after a lost answer. Lines end in LF, and answers take up to half a second.
    pub fn new(link: Link, identify: &str, identity: &str) -> Self {
        let (identify, identity, ending) = (identify.into(), identity.into(), "\n".into());
        let timeout = Duration::from_millis(500);
        Self { link, dialect: Arc::new(Dialect { identify, identity, ending, timeout }) }
    }

    /// Sets what ends each command. Answers may end in CR, LF or both.
    pub fn with_ending(mut self, ending: &str) -> Self {
        Arc::make_mut(&mut self.dialect).ending = ending.into();
        self
    }

    /// Sets how long an answer may take.
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        Arc::make_mut(&mut self.dialect).timeout = timeout;
        self
    }

    /// Sends one line and returns the answer. Dropping it is like dropping [`Link::ask`].
    pub async fn ask(&self, kind: Kind, command: &str) -> Result<String> {
        self.parse(kind, command, |answer| Some(answer.to_owned())).await
    }

    /// [`ask`](Self::ask), with the answer decoded. One that `decode` rejects counts as garbled.
    pub async fn parse<T: Send + 'static>(
        &self,
        kind: Kind,
        command: &str,
        decode: fn(&str) -> Option<T>,
    ) -> Result<T> {
        if command.contains(|c: char| c.is_control() || !c.is_ascii()) {
            let message = format!("{command:?} is not one line of plain ASCII");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        self.link
            .ask(kind, Question { dialect: self.dialect.clone(), command: command.into(), decode })
            .await
    }
}

struct Question<T> {
    dialect: Arc<Dialect>,
    command: String,
    decode: fn(&str) -> Option<T>,
}

impl Dialect {
    /// Sends `command`, and reads up to the first line of the sort that answers it.
    async fn exchange(&self, line: &mut Line, command: &str) -> Result<String> {
        line.write(format!("{command}{}", self.ending).as_bytes()).await?;
        let answers = |text: &String| text.contains(&self.identity) == (command == self.identify);
        line.read(self.timeout, |bytes| {
            std::iter::from_fn(|| crate::line::take_line(bytes)).find(answers)
        })
        .await
    }
}

#[async_trait]
impl<T: Send + 'static> Exchange for Question<T> {
    type Output = T;

    async fn run(&self, line: &mut Line) -> Result<T> {
        let answer = self.dialect.exchange(line, &self.command).await?;
        (self.decode)(&answer).ok_or_else(|| line.garbled(format_args!("{answer:?}")))
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        self.dialect.exchange(line, &self.dialect.identify).await.map(drop)
    }
}
