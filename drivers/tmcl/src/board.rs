//! One board on a link: a command and its reply.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Input, Result, async_trait};
use parfocal_link::{AxisSpec, Exchange, Kind, Line, Link};

use crate::codec::{self, DONE, Frame, LENGTH, bank, opcode, search};
use crate::config::Config;

/// The status with which a board refused a command; see [`Error::detail`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the board refuses opcode {opcode}, type {kind}: {} (status {status})", self.meaning())]
pub(crate) struct Refusal {
    /// The status byte of the reply.
    pub(crate) status: u8,
    /// The command's opcode.
    pub(crate) opcode: u8,
    /// The command's type.
    pub(crate) kind: u8,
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
    link: Link,
    address: u8,
    timeout: Duration,
}

impl Board {
    pub(crate) fn new(link: Link, config: &Config) -> Self {
        Self { link, address: config.address, timeout: config.timeout }
    }

    /// Whether a board with this address is there.
    pub(crate) async fn answers(&self) -> bool {
        let probe = Probe(Command { frame: identify(self.address), timeout: self.timeout });
        self.link.ask(Kind::Query, probe).await.unwrap_or(false)
    }

    /// Stops `motors`, and ends their searches.
    pub(crate) async fn stop(&self, motors: &[AxisSpec<u8>]) -> Result<()> {
        let stops = motors.iter().map(|spec| [opcode::STOP, 0, spec.address]);
        let aborts = motors.iter().map(|spec| [opcode::SEARCH, search::ABORT, spec.address]);
        // Every command is tried, so that one motor's refusal cannot leave another running.
        let mut result = Ok(());
        for command in stops.chain(aborts).collect::<Vec<_>>() {
            result = result.and(self.send(Kind::Stop, command, 0).await.map(drop));
        }
        result
    }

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

fn identify(address: u8) -> Frame {
    Frame { head: [address, opcode::IDENTIFY, 1, 0], value: 0 }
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

    /// Sends nine zeros, and gives the address of the board that objects to them. They also fill
    /// up any part of a frame that a board holds, which it then drops after a silence.
    async fn call_any(&self, line: &mut Line) -> Result<Option<u8>> {
        line.write(&[0; LENGTH]).await?;
        let address = line.read(self.timeout, codec::take_objection).await;
        if address.is_ok() {
            line.drain(self.timeout).await?;
        }
        Ok(address.ok())
    }
}

/// An identification that gives up as soon as a board with another address has answered.
struct Probe(Command);

#[async_trait]
impl Exchange for Probe {
    type Output = bool;

    async fn run(&self, line: &mut Line) -> Result<bool> {
        let Self(command) = self;
        let Err(silence) = command.exchange(line, command.frame).await else { return Ok(true) };
        match command.call_any(line).await? {
            Some(address) => Ok(address == command.frame.head[0]),
            None => Err(silence),
        }
    }

    async fn resynchronise(&self, _: &mut Line) -> Result<()> {
        Ok(())
    }

    /// No board's own, since a probe leaves none in step.
    fn address(&self) -> u32 {
        u32::MAX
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
        let own = self.frame.head[0];
        let Err(silence) = self.exchange(line, identify(own)).await else { return Ok(()) };
        let Some(other) = self.call_any(line).await?.filter(|address| *address != own) else {
            return Err(silence);
        };
        let message = format!(
            "the board that answers has address {other}, not {own}; set `address = {other}`, or \
             if another board is meant, check its power and address"
        );
        Err(Error::new(ErrorKind::Timeout, message))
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
