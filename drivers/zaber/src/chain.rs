//! One command and its reply, told from all other traffic on the chain by its id.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::{Exchange, Kind, Line, Link};

use crate::codec::{self, Address, Reply};

/// Silence that shows that nothing meant for an earlier program is left in the port.
const QUIET: Duration = Duration::from_millis(5);

#[derive(Clone)]
pub(crate) struct Chain {
    pub(crate) link: Link,
    pub(crate) timeout: Duration,
    pub(crate) sent: Arc<AtomicUsize>,
}

struct Command {
    chain: Chain,
    to: Address,
    words: String,
}

impl Chain {
    /// The reply, if the device accepts `words`.
    pub(crate) async fn ask(&self, kind: Kind, to: Address, words: &str) -> Result<Reply> {
        let command = Command { chain: self.clone(), to, words: words.into() };
        self.link.ask(kind, command).await
    }

    /// Stops an axis, unless it has just been told to: a second stop may halt it without braking.
    pub(crate) async fn stop(&self, to: Address) -> Result<()> {
        let command = Command { chain: self.clone(), to, words: "stop".into() };
        self.link.brake(to.axis.into(), command).await
    }
}

impl Command {
    fn accepted(&self, reply: Reply) -> Result<Reply> {
        let words = &self.words;
        if reply.is_accepted {
            return Ok(reply);
        }
        if words.starts_with("move") && reply.warning.as_deref() == Some("WR") {
            let message = "the device moves only once it is homed; reference it first";
            return Err(Error::new(ErrorKind::NotReferenced, message));
        }
        let (reason, advice) = (&reply.data, codec::advice(&reply.data));
        Err(Error::new(
            ErrorKind::Device,
            format!("`{words}` was rejected with {reason}: {advice}"),
        ))
    }
}

#[async_trait]
impl Exchange for Command {
    type Output = Reply;

    async fn run(&self, line: &mut Line) -> Result<Reply> {
        let id = (self.chain.sent.fetch_add(1, Ordering::Relaxed) % usize::from(codec::IDS)) as u8;
        line.write(codec::command(self.to, id, &self.words).as_bytes()).await?;
        let ours = |bytes: &mut Vec<u8>| {
            while let Some(end) = bytes.iter().position(|byte| *byte == b'\n') {
                let text: String = bytes.drain(..=end).map(char::from).collect();
                let reply = codec::reply(text.trim());
                if reply.as_ref().is_some_and(|reply| (reply.from, reply.id) == (self.to, id)) {
                    return reply;
                }
            }
            None
        };
        match line.read(self.chain.timeout, ours).await? {
            reply if reply.data == "AGAIN" => Err(line.garbled("the device asks for it again")),
            reply => self.accepted(reply),
        }
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        line.drain(QUIET).await
    }

    fn address(&self) -> u32 {
        self.to.device.into()
    }
}
