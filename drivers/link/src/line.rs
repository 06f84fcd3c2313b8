//! The open port, as an exchange sees it.

use std::time::Duration;

use parfocal_hal::{Error, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::Port;
use crate::port::Stream;

/// A write that takes longer has met a dead adapter, on which it would block for ever.
pub(crate) const WRITE: Duration = Duration::from_secs(1);
/// Bytes that may pile up without making a reply.
const LONGEST_REPLY: usize = 1 << 20;
/// A line that chatters for this many times the silence asked for will never fall silent.
const CHATTER: u32 = 20;

/// Bytes to and from a device. Every read has a deadline.
///
/// Errors of the kinds [`Timeout`](parfocal_hal::ErrorKind::Timeout) and
/// [`Link`](parfocal_hal::ErrorKind::Link) tell the link that the line is out of step. Pass them on with `?`.
pub struct Line {
    port: Port,
    /// `None` once the connection has broken.
    stream: Option<Stream>,
    received: Vec<u8>,
    last_traffic: Instant,
    /// Whether the adapter hands back what is sent, as some for RS-485 do, once that is known.
    pub(crate) echoes: Option<bool>,
}

impl Line {
    /// A connection of its own, for a protocol that makes one for each request. It is closed when
    /// dropped. Other protocols use a [`Link`](crate::Link).
    pub async fn open(port: Port) -> Result<Self> {
        let stream = port.connect().await?;
        Ok(Self::on(port, stream))
    }

    pub(crate) fn on(port: Port, stream: Stream) -> Self {
        Self { stream: Some(stream), ..Self::closed(port) }
    }

    pub(crate) fn closed(port: Port) -> Self {
        Self {
            port,
            stream: None,
            received: Vec::new(),
            last_traffic: Instant::now(),
            echoes: None,
        }
    }

    pub(crate) fn is_broken(&self) -> bool {
        self.stream.is_none()
    }

    /// Closes the connection and makes a new one.
    pub async fn reconnect(&mut self) -> Result<()> {
        self.stream = None;
        *self = Self::open(self.port.clone()).await?;
        Ok(())
    }

    /// The error for a reply that makes no sense.
    pub fn garbled(&self, what: impl std::fmt::Display) -> Error {
        self.port.garbled(what)
    }

    /// Sends `bytes` in one write.
    pub async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        tracing::trace!(target: "parfocal_link", "{} > {}", self.port, show(bytes));
        let Some(stream) = &mut self.stream else { return Err(self.broken("it is closed")) };
        let written = timeout(WRITE, stream.write_all(bytes)).await;
        self.last_traffic = Instant::now();
        written.unwrap_or_else(|late| Err(late.into())).map_err(|error| self.broken(error))
    }

    /// Reads until `decode` finds a reply, for at most `limit`. `decode` takes what it has used off
    /// the front of the bytes received, and returns `None` while it needs more.
    pub async fn read<T>(
        &mut self,
        limit: Duration,
        mut decode: impl FnMut(&mut Vec<u8>) -> Option<T> + Send,
    ) -> Result<T> {
        let (deadline, mut has_heard) = (Instant::now() + limit, false);
        loop {
            if let Some(reply) = decode(&mut self.received) {
                return Ok(reply);
            }
            if self.received.len() > LONGEST_REPLY {
                self.received.clear();
                return Err(self.garbled("it does not end"));
            }
            if Instant::now() < deadline && self.receive(deadline).await? {
                has_heard = true;
            } else {
                return Err(self.port.late(limit, has_heard));
            }
        }
    }

    /// Reads a line of Latin-1 text that ends in CR, LF or both, passing over empty ones.
    pub async fn read_line(&mut self, limit: Duration) -> Result<String> {
        self.read(limit, take_line).await
    }

    /// Takes the echo of `sent` off the line, and says whether there was one. It returns as soon
    /// as anything else has come, and leaves that unread.
    pub(crate) async fn take_echo(&mut self, sent: &[u8], limit: Duration) -> Result<bool> {
        let decide = |bytes: &mut Vec<u8>| match bytes.starts_with(sent) {
            true => Some(bytes.drain(..sent.len()).len() > 0),
            false => (!sent.starts_with(bytes)).then_some(false),
        };
        self.read(limit, decide).await
    }

    /// Whether anything comes within `limit`. It is left unread.
    pub(crate) async fn hears_more(&mut self, limit: Duration) -> Result<bool> {
        Ok(!self.received.is_empty() || self.receive(Instant::now() + limit).await?)
    }

    /// Throws away everything received, until the line has been silent for `silence`.
    pub async fn drain(&mut self, silence: Duration) -> Result<()> {
        let give_up = Instant::now() + silence.max(Duration::from_millis(10)) * CHATTER;
        self.received.clear();
        while self.receive(Instant::now() + silence).await? {
            self.received.clear();
            if Instant::now() > give_up {
                return Err(self.garbled("the line never falls silent"));
            }
        }
        Ok(())
    }

    /// Waits until `gap` has passed since the last byte either way.
    pub(crate) async fn keep_gap(&mut self, gap: Duration) {
        let left = gap.saturating_sub(self.last_traffic.elapsed());
        if left.is_zero() {
            return;
        }
        if self.port.baud().is_some() {
            // tokio's timers would add a millisecond or more to every frame.
            tokio::task::spawn_blocking(move || std::thread::sleep(left)).await.ok();
        } else {
            sleep(left).await;
        }
    }

    /// False if nothing came by `deadline`.
    async fn receive(&mut self, deadline: Instant) -> Result<bool> {
        let Some(stream) = &mut self.stream else { return Err(self.broken("it is closed")) };
        let before = self.received.len();
        self.received.reserve(4096);
        match timeout_at(deadline, stream.read_buf(&mut self.received)).await {
            Err(_) => Ok(false),
            Ok(Ok(0)) => Err(self.broken("the other end closed it")),
            Ok(Err(error)) => Err(self.broken(error)),
            Ok(Ok(_)) => {
                let new = &self.received[before..];
                tracing::trace!(target: "parfocal_link", "{} < {}", self.port, show(new));
                self.last_traffic = Instant::now();
                Ok(true)
            }
        }
    }

    fn broken(&mut self, why: impl std::fmt::Display) -> Error {
        self.stream = None;
        self.port.lost(why)
    }
}

/// Takes the first line that is not empty off `bytes`, as Latin-1.
pub(crate) fn take_line(bytes: &mut Vec<u8>) -> Option<String> {
    let is_end = |byte: &u8| matches!(byte, b'\r' | b'\n');
    let start = bytes.iter().position(|byte| !is_end(byte))?;
    let end = start + bytes[start..].iter().position(is_end)?;
    Some(bytes.drain(..=end).take(end).skip(start).map(char::from).collect())
}

/// Text as text, and anything else in hexadecimal.
pub(crate) fn show(bytes: &[u8]) -> String {
    if bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()) {
        return format!("\"{}\"", bytes.escape_ascii());
    }
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

impl std::fmt::Debug for Line {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Line").field("port", &self.port).finish_non_exhaustive()
    }
}
