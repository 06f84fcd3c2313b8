//! The gas injection system behind the hal trait.

use parfocal_hal::milling::{GasInjector, GasStatus, Nozzle};
use parfocal_hal::{ErrorKind, Result, async_trait, suggest};
use parfocal_link::Kind;

use crate::channel::Channel;
use crate::codec::{Entry, entries, ints};
use crate::driver::SharkSem;
use crate::unconfirmed::{Unconfirmed, require};

/// What a job with a gas sends.
pub(super) const GAS_CALLS: [Unconfirmed; 2] = [Unconfirmed::Nozzle, Unconfirmed::Valve];
/// A nozzle's positions.
const HOME: i32 = 0;
const WORKING: i32 = 1;
/// The codes that say that a valve or a heater already is as it was asked to be.
const ALREADY: std::ops::RangeInclusive<i32> = -10..=-7;

/// The gases of a [`SharkSem`]. It needs the licence SharkSEM Advanced. No nozzle or valve is worked
/// unless that is [allowed](crate::config::Config::allow), in either direction.
#[derive(Debug)]
pub(crate) struct SharkSemGas {
    channel: Channel,
    names: Vec<String>,
    /// One for each name.
    lines: Vec<GasLine>,
    allowed: Vec<Unconfirmed>,
}

#[derive(Debug)]
struct GasLine {
    id: i32,
    closes_only_without_beam: bool,
}

fn cause(code: i32) -> &'static str {
    match code {
        -1 => "the gas injection system is not active",
        -2 | -3 => "it has no such line",
        -4 => "the vacuum is too poor",
        -5 => "it is outgassing; wait for that to end",
        -6 => "it must be outgassed first; do that at the microscope",
        -11 => "it is not at its temperature",
        -12 => "the beam must be off for that",
        -13 => "it is not calibrated; do that at the microscope",
        -14 => "its nozzle is moving",
        -15 => "another device is in its place",
        -16 => "its drive has failed",
        -18 => "the gas is blocked",
        _ => "the cause is unknown",
    }
}

impl SharkSemGas {
    /// Reads the list of gases. Nothing changes, and dropping it has no effect.
    pub(crate) async fn connect(sem: &SharkSem) -> Result<Self> {
        let channel = sem.channel.of_ion_column();
        let map =
            channel.call(Kind::Query, "GISEnumLines", Vec::new(), |reply| reply.map()).await?;
        let describe = |entry: Entry<'_>| {
            let line = GasLine {
                id: entry.get("id")?.parse().ok()?,
                closes_only_without_beam: entry.get("beam_off_before_close") == Some(&"1"),
            };
            Some((String::from(*entry.get("name")?), line))
        };
        let (names, lines) = entries(&map, "line").into_values().filter_map(describe).unzip();
        Ok(Self { channel, names, lines, allowed: sem.config.allow.clone() })
    }

    fn line(&self, gas: &str) -> Result<&GasLine> {
        let index = self.names.iter().position(|name| name == gas).ok_or_else(|| {
            let message = format!("there is no gas `{gas}`; {}", suggest(gas, &self.names));
            self.channel.error(ErrorKind::InvalidInput, message)
        })?;
        Ok(&self.lines[index])
    }

    async fn call(
        &self,
        kind: Kind,
        function: &'static str,
        gas: &str,
        more: &[i32],
    ) -> Result<i32> {
        let body = [ints(&[self.line(gas)?.id]), ints(more)].concat();
        match self.channel.call(kind, function, body, |reply| reply.int()).await? {
            code if code >= 0 || (ALREADY.contains(&code) && !more.is_empty()) => Ok(code),
            code => {
                let message = format!("{function} of `{gas}` failed with {code}: {}", cause(code));
                Err(self.channel.error(ErrorKind::Device, message))
            }
        }
    }

    /// No gas is used that could not be closed again.
    fn check_closes(&self, gas: &str) -> Result<()> {
        if !self.line(gas)?.closes_only_without_beam {
            return Ok(());
        }
        let message = format!("`{gas}` closes only with the beam off; work it at the microscope");
        Err(self.channel.error(ErrorKind::Unsupported, message))
    }
}

#[async_trait]
impl GasInjector for SharkSemGas {
    fn name(&self) -> &str {
        &self.channel.name
    }

    fn gases(&self) -> &[String] {
        &self.names
    }

    async fn status(&self, gas: &str) -> Result<GasStatus> {
        let read = |function| self.call(Kind::Query, function, gas, &[]);
        let mut status = GasStatus::new(match read("GISLineGetPos").await? {
            HOME => Nozzle::Out,
            WORKING => Nozzle::In,
            _ => Nozzle::Between,
        });
        status.is_warm = read("GISLineGetTemp").await? == 1;
        status.is_open = read("GISLineGetValve").await? != 0;
        Ok(status)
    }

    async fn start_warming(&self, gas: &str) -> Result<()> {
        require(&self.channel, &self.allowed, &GAS_CALLS)?;
        self.check_closes(gas)?;
        self.call(Kind::Query, "GISLineSetTemp", gas, &[1]).await.map(drop)
    }

    async fn set_nozzle(&self, gas: &str, is_in: bool) -> Result<()> {
        if let Err(refusal) = require(&self.channel, &self.allowed, &[Unconfirmed::Nozzle]) {
            let is_needless = !is_in && self.status(gas).await?.nozzle == Nozzle::Out;
            return if is_needless { Ok(()) } else { Err(refusal) };
        }
        let (kind, position) = if is_in { (Kind::Motion, WORKING) } else { (Kind::Query, HOME) };
        self.call(kind, "GISLineSetPos", gas, &[position]).await.map(drop)
    }

    /// Closing goes ahead of everything queued, and no opening from before follows it.
    async fn set_valve(&self, gas: &str, is_open: bool) -> Result<()> {
        if let Err(refusal) = require(&self.channel, &self.allowed, &[Unconfirmed::Valve]) {
            let is_needless = !is_open && !self.status(gas).await?.is_open;
            return if is_needless { Ok(()) } else { Err(refusal) };
        }
        if is_open {
            self.check_closes(gas)?;
        }
        let kind = if is_open { Kind::Motion } else { Kind::Stop };
        self.call(kind, "GISLineSetValve", gas, &[is_open.into()]).await.map(drop)
    }
}
