//! The axes of a chain.

use std::time::Duration;

use parfocal_hal::{Axis, AxisStatus, Error, ErrorKind, Result, async_trait};
use parfocal_link::{AxisSpec, Drive, Drives, Kind, Link};

use crate::chain::Chain;
use crate::codec::{self, Address, Reply};

/// A chain and its axes. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// Each with the size of a microstep as its step. Range and speed default to the device's.
    pub(crate) axes: Vec<AxisSpec<Address>>,
    /// How long a reply may take. Default: 500 ms.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(axes: Vec<AxisSpec<Address>>) -> Self {
        Self { axes, timeout: Duration::from_millis(500) }
    }
}

/// Reads each axis' limits and speed. Nothing moves, and dropping it has no effect.
pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Drives> {
    let chain = Chain { link, timeout: config.timeout, sent: Default::default() };
    Drives::connect(name, &config.axes, |spec| Peripheral::open(spec, chain.clone())).await
}

/// Tells every axis to stop without asking anything first, so that a dead one cannot keep its
/// neighbours running. If dropped, stops that are queued still go out.
pub(crate) async fn stop(name: &str, link: &Link, config: &Config) -> Result<()> {
    let chain = &Chain { link: link.clone(), timeout: config.timeout, sent: Default::default() };
    Drives::stop_each(name, &config.axes, |spec| chain.stop(spec.address)).await
}

struct Peripheral {
    chain: Chain,
    address: Address,
    /// The `maxspeed` for a configured speed.
    speed: Option<f64>,
}

impl Peripheral {
    async fn open(spec: AxisSpec<Address>, chain: Chain) -> Result<(Axis, Self)> {
        let step = spec.require_step()?;
        let speed = spec.speed.map(|speed| (speed / step * codec::SPEED_UNIT).round());
        let this = Self { chain, address: spec.address, speed };
        let (low, _) = this.get("limit.min").await.map_err(|error| match error.kind() {
            ErrorKind::Timeout | ErrorKind::Link => {
                error.with_note("a device in the binary protocol must first be switched to ASCII")
            }
            _ => error,
        })?;
        let (high, top_speed) = (this.get("limit.max").await?.0, this.get("maxspeed").await?.0);
        let speed = top_speed / codec::SPEED_UNIT * step;
        let mut axis = spec.resolve(Some(low * step..=high * step), None, Some(speed))?;
        // A device is busy from the moment at which it accepts a move.
        axis.latency = Duration::ZERO;
        Ok((axis, this))
    }

    async fn ask(&self, kind: Kind, words: &str) -> Result<Reply> {
        self.chain.ask(kind, self.address, words).await
    }

    async fn get(&self, setting: &str) -> Result<(f64, Reply)> {
        let reply = self.ask(Kind::Query, &format!("get {setting}")).await?;
        let value = reply.data.parse::<i32>().map_err(|_| {
            Error::new(ErrorKind::Device, format!("{setting} is {:?}, not a number", reply.data))
        })?;
        Ok((value.into(), reply))
    }

    /// All flags, because the one in a reply hides the lesser ones.
    async fn flags(&self, reply: &Reply) -> Result<Vec<String>> {
        let Some(first) = &reply.warning else { return Ok(Vec::new()) };
        let list = self.ask(Kind::Query, "warnings").await?.data;
        let mut flags: Vec<String> = list.split(' ').skip(1).map(String::from).collect();
        if !flags.contains(first) {
            flags.push(first.clone());
        }
        Ok(flags)
    }
}

fn faults(flags: &[String]) -> Option<String> {
    flags.iter().filter_map(|flag| codec::fault(flag)).reduce(|all, next| format!("{all}; {next}"))
}

#[async_trait]
impl Drive for Peripheral {
    async fn prepare(&self) -> Result<()> {
        // The flags of an earlier failure stay until cleared, and would fail this move too.
        let cleared = self.ask(Kind::Query, "warnings clear").await?;
        if cleared.warning.is_some() {
            let flags = self.flags(&self.ask(Kind::Query, "").await?).await?;
            faults(&flags).map_or(Ok(()), |fault| Err(Error::new(ErrorKind::Device, fault)))?;
        }
        // The setting may be stored, so it is written only when it differs.
        match self.speed {
            Some(speed) if speed != self.get("maxspeed").await?.0 => {
                self.ask(Kind::Query, &format!("set maxspeed {speed}")).await.map(drop)
            }
            _ => Ok(()),
        }
    }

    async fn start_move(&self, steps: i32) -> Result<()> {
        self.ask(Kind::Motion, &format!("move abs {steps}")).await.map(drop)
    }

    async fn start_reference(&self) -> Result<()> {
        self.prepare().await?;
        self.ask(Kind::Motion, "home").await.map(drop)
    }

    async fn status(&self) -> Result<AxisStatus> {
        let (position, reply) = self.get("pos").await?;
        let flags = self.flags(&reply).await?;
        let mut status = AxisStatus::new(position, reply.is_busy);
        status.referenced = !flags.iter().any(|flag| flag == "WR" || flag == "WH");
        status.fault = faults(&flags);
        Ok(status)
    }

    async fn stop(&self) -> Result<()> {
        self.chain.stop(self.address).await
    }
}
