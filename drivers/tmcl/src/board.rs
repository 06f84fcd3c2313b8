//! One board on a link: a command and its reply.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Input, Result, async_trait};
use parfocal_link::{Exchange, Kind, Line, Link};

use crate::codec::{self, DONE, Frame, LENGTH, bank, opcode};

/// The status with which a board refused a command; see [`Error::detail`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the board refuses opcode {opcode}, type {kind}: {} (status {status})", self.meaning())]
#[non_exhaustive]
pub struct Refusal {
    /// The status byte of the reply.
    pub status: u8,
    /// The command's opcode.
    pub opcode: u8,
    /// The command's type.
    pub kind: u8,
}

impl Refusal {
    fn meaning(&self) -> &'static str {
        match self.status {
            2 => "it has no such command",
            3 => "it has no such parameter",
            4 => "the value is wrong, or it has no such motor; check `channel`",
            5 => "its memory is locked",
            9 => "a maximum is exceeded",
            _ => "the command is not available",
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Board {
    pub(crate) link: Link,
    pub(crate) address: u8,
    pub(crate) timeout: Duration,
}

impl Board {
    /// `command` is opcode, type, and motor or bank.
    pub(crate) async fn send(&self, kind: Kind, command: [u8; 3], value: i32) -> Result<i32> {
        let frame = Frame { head: [self.address, command[0], command[1], command[2]], value };
        self.link.ask(kind, Command { frame, timeout: self.timeout }).await
    }

    pub(crate) async fn query(&self, command: [u8; 3]) -> Result<i32> {
        self.send(Kind::Query, command, 0).await
    }

    pub(crate) async fn get(&self, motor: u8, parameter: u8) -> Result<i32> {
        self.query([opcode::GET_AXIS, parameter, motor]).await
    }

    /// `None` if the board refuses, as models do with parameters that they lack.
    pub(crate) async fn query_if_known(&self, command: [u8; 3]) -> Result<Option<i32>> {
        match self.query(command).await {
            Err(error) if error.detail::<Refusal>().is_some() => Ok(None),
            result => result.map(Some),
        }
    }
}

struct Command {
    frame: Frame,
    timeout: Duration,
}

impl Command {
    async fn exchange(&self, line: &mut Line, frame: Frame) -> Result<(u8, i32)> {
        line.write(&frame.encode()).await?;
        line.read(self.timeout, |input| codec::take_reply(input, frame.head[0], frame.head[1]))
            .await
    }
}

#[async_trait]
impl Exchange for Command {
    type Output = i32;

    async fn run(&self, line: &mut Line) -> Result<i32> {
        let [_, opcode, kind, _] = self.frame.head;
        match self.exchange(line, self.frame).await? {
            (DONE.., value) => Ok(value),
            (1, _) => Err(line.garbled("the board got a bad checksum")),
            (status, _) => Err(Error::wrap(ErrorKind::Device, Refusal { status, opcode, kind })),
        }
    }

    /// Replies echo only the opcode, so a late one fits any other read. None fits an identification.
    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        let identify = Frame { head: [self.frame.head[0], opcode::IDENTIFY, 1, 0], value: 0 };
        let answer = self.exchange(line, identify).await;
        if answer.is_err() {
            // The board may hold part of a frame. It drops that after a silence, once it is filled.
            line.write(&[0; LENGTH]).await?;
            line.drain(self.timeout).await?;
        }
        answer.map(drop)
    }

    fn address(&self) -> u32 {
        self.frame.head[0].into()
    }
}

pub(crate) struct DigitalInput(pub(crate) Board, pub(crate) u8);

#[async_trait]
impl Input for DigitalInput {
    async fn is_high(&self) -> Result<bool> {
        Ok(self.0.query([opcode::GET_INPUT, self.1, bank::DIGITAL_IN]).await? != 0)
    }
}
