//! A controller's axes behind the hal trait.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, Error, ErrorKind, Position, Result, Status, async_trait, suggest,
};
use parfocal_link::{AxisSpec, Kind, Link};
use tokio::time::Instant;

use crate::Refusal;
use crate::codec::{self, code};
use crate::controller::Controller;

/// Positions are answered with six decimals of the unit.
const DECIMALS: f64 = 1e-6;
/// Steps from the target that count as arrived. The controller's own window decides before.
const WINDOW: f64 = 10.0;
/// How long an axis may stand outside its settling window. A move's deadline leaves 2 s.
const SETTLING: Duration = Duration::from_millis(1500);
/// Keeps every line within 100 characters.
const LONGEST_NAME: usize = 16;

/// A controller and its axes. Start from [`Config::new`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// From 1 to 16 on a daisy chain. Default: `None`, which sends no address.
    pub address: Option<u8>,
    /// Each with the controller's name for it. Range, step and speed default to the controller's.
    pub axes: Vec<AxisSpec<String>>,
    /// Metres in the stage's own unit. Default: a millimetre.
    pub unit: f64,
    /// Whether a servo that has never been seen on may be switched on. Without a sensor that can
    /// damage the stage. Default: false.
    pub servo: bool,
    /// How long a reply may take. Default: 500 ms.
    pub timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub fn new(axes: Vec<AxisSpec<String>>) -> Self {
        Self { address: None, axes, unit: 1e-3, servo: false, timeout: Duration::from_millis(500) }
    }
}

/// A GCS 2 controller.
#[derive(Debug)]
pub struct Gcs {
    name: String,
    controller: Controller,
    unit: f64,
    axes: Vec<Axis>,
    /// In the order of `axes`.
    channels: Vec<Channel>,
}

#[derive(Debug)]
struct Channel {
    id: String,
    /// Its bit in the answer to "which axes move".
    bit: u32,
    /// A configured speed, in units per second.
    speed: Option<f64>,
    /// Models with absolute sensors lack `FRF?`.
    has_reference: bool,
    notes: Mutex<Notes>,
}

#[derive(Debug, Default)]
struct Notes {
    may_servo: bool,
    is_searching: bool,
    /// A motion of ours has not ended, so standing off target counts as settling.
    is_awaited: bool,
    /// Stands in while the controller is too busy to answer.
    position: f64,
    unsettled_since: Option<Instant>,
    /// Kept until the next motion, because reading an error clears it.
    fault: Option<String>,
}

impl Channel {
    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Gcs {
    /// Reads what the controller knows of its axes. Nothing moves, and dropping it has no effect.
    pub async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        let controller = Controller { link, address: config.address, timeout: config.timeout };
        let (axes, channels) = Default::default();
        let mut driver = Self { name: name.into(), controller, unit: config.unit, axes, channels };
        driver.describe(&config).await.map(|()| driver).map_err(|error| error.on_device(name))
    }

    async fn describe(&mut self, config: &Config) -> Result<()> {
        let refuse = |why: &str| Error::new(ErrorKind::InvalidInput, why);
        if config.address.is_some_and(|address| !(1..=16).contains(&address)) {
            return Err(refuse("`address` must be from 1 to 16"));
        }
        if !(config.unit.is_normal() && config.unit > 0.0) {
            return Err(refuse("`unit` must be greater than zero"));
        }
        // An error that is pending now belongs to another program.
        self.controller.check(Kind::Query, &[]).await?;
        let list = |answer: &str| {
            let is_plain = |id: &&str| {
                (1..=LONGEST_NAME).contains(&id.len())
                    && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
            };
            answer.lines().map(|id| Some(id).filter(is_plain).map(String::from)).collect()
        };
        let ids: Vec<String> = self.controller.plain("SAI?", list).await?;
        for spec in &config.axes {
            let id = &spec.address;
            let Some(bit) = ids.iter().position(|known| known == id) else {
                let message = format!("the controller has no axis {id:?}; {}", suggest(id, &ids));
                return Err(refuse(&message).on_axis(&spec.name));
            };
            if self.channels.iter().any(|channel| channel.id == *id) {
                return Err(refuse("give it an `axis` of its own").on_axis(&spec.name));
            }
            let opened = self.open(spec, bit as u32, config.servo).await;
            let (axis, channel) = opened.map_err(|error| error.on_axis(&spec.name))?;
            self.axes.push(axis);
            self.channels.push(channel);
        }
        Ok(())
    }

    async fn open(
        &self,
        spec: &AxisSpec<String>,
        bit: u32,
        servo: bool,
    ) -> Result<(Axis, Channel)> {
        let (id, unit) = (spec.address.clone(), self.unit);
        let get = |query: &str| self.controller.optional(format!("{query} {id}"));
        let parameter = |number: &str| self.controller.optional(format!("SPA? {id} {number}"));
        let range = get("TMN?").await?.zip(get("TMX?").await?);
        let counts = parameter("0xE").await?.zip(parameter("0xF").await?);
        let mut axis = spec.resolve(
            range.map(|(low, high)| low * unit..=high * unit),
            counts.map(|(counts, units)| (units / counts).max(DECIMALS) * unit),
            get("VEL?").await?.map(|speed| speed * unit),
        )?;
        // `ERR?` comes back only once the controller has taken the move.
        (axis.tolerance, axis.latency) = (WINDOW * axis.step, Duration::ZERO);
        let may_servo = servo || get("SVO?").await? == Some(1.0);
        let has_reference = get("FRF?").await?.is_some();
        let notes = Notes { may_servo, ..Notes::default() }.into();
        Ok((
            axis,
            Channel { id, bit, speed: spec.speed.map(|speed| speed / unit), has_reference, notes },
        ))
    }

    fn find(&self, name: &str) -> Result<(&Axis, &Channel)> {
        let axis = Axis::find(&self.axes, name)?;
        Ok((axis, &self.channels[self.axes.iter().take_while(|axis| axis.name != name).count()]))
    }

    /// Reads away any old error, and switches on a servo that an error has switched off.
    async fn prepare(&self, channel: &Channel) -> Result<()> {
        let id = &channel.id;
        if self.controller.optional(format!("SVO? {id}")).await? == Some(0.0) {
            if !channel.notes().may_servo {
                let message = "its servo is off; if the stage has a sensor, set `servo = true`";
                return Err(Error::new(ErrorKind::Device, message));
            }
            self.controller.command(Kind::Motion, &format!("SVO {id} 1")).await?;
        }
        if let Some(speed) = channel.speed {
            let command = format!("VEL {id} {}", codec::number(speed));
            self.controller.command(Kind::Query, &command).await?;
        }
        let mut notes = channel.notes();
        (notes.may_servo, notes.unsettled_since, notes.fault) = (true, None, None);
        Ok(())
    }

    /// On target, servo on, position and, if the model has it, referenced. `None` while busy.
    async fn poll(&self, channel: &Channel) -> Result<Option<Vec<f64>>> {
        let is_ready = |answer: &str| match answer {
            codec::READY => Some(true),
            codec::NOT_READY => Some(false),
            _ => None,
        };
        if channel.notes().is_searching && !self.controller.plain(codec::IS_READY, is_ready).await?
        {
            return Ok(None);
        }
        let queries =
            ["ONT?", "SVO?", "POS?", "FRF?"].map(|query| format!("{query} {}", channel.id));
        let queries = &queries[..3 + usize::from(channel.has_reference)];
        let mut code = 0;
        // A pending error can cost the answers, but only once.
        for _ in 0..2 {
            let answer = self.controller.check(Kind::Query, queries).await?;
            code = answer.code;
            if !matches!(code, 0 | code::STOPPED | code::BUSY) {
                channel.notes().fault = Some(Refusal { code }.to_string());
            }
            if answer.values.len() == queries.len() {
                return Ok(Some(answer.values));
            }
        }
        if code == code::BUSY { Ok(None) } else { Err(Refusal { code }.into()) }
    }

    async fn read(&self, channel: &Channel) -> Result<AxisStatus> {
        let Some(values) = self.poll(channel).await? else {
            let mut status = AxisStatus::new(channel.notes().position, true);
            status.referenced = false;
            return Ok(status);
        };
        let is_off_target = values[0] == 0.0 && values[1] != 0.0;
        let mask = |answer: &str| u64::from_str_radix(answer, 16).ok();
        let is_standing = is_off_target
            && self.controller.plain(codec::MOTION, mask).await?.unbounded_shr(channel.bit) & 1
                == 0;
        let mut notes = channel.notes();
        notes.unsettled_since = (is_standing && notes.is_awaited)
            .then(|| notes.unsettled_since.unwrap_or(Instant::now()));
        let is_stuck = notes.unsettled_since.is_some_and(|since| since.elapsed() > SETTLING);
        let moving = is_off_target && (!is_standing || (notes.is_awaited && !is_stuck));
        let mut status = AxisStatus::new(values[2] * self.unit, moving);
        let stuck =
            || "it never settles on its target; widen the controller's settling window".into();
        status.referenced = values.get(3) != Some(&0.0);
        status.fault = notes.fault.clone().or(is_stuck.then(stuck));
        notes.is_searching &= moving;
        notes.is_awaited &= moving;
        notes.position = status.position;
        Ok(status)
    }

    async fn search(&self, channel: &Channel) -> Result<()> {
        let id = &channel.id;
        let has = async |query: &str| self.controller.optional(format!("{query} {id}")).await;
        let command = match has("TRS?").await? {
            Some(0.0) if has("LIM?").await? == Some(1.0) => "FNL",
            Some(0.0) => return Err(Refusal { code: code::NO_SWITCH }.into()),
            None if !channel.has_reference => return Err(Refusal { code: code::NO_SWITCH }.into()),
            _ => "FRF",
        };
        self.prepare(channel).await?;
        self.controller.command(Kind::Motion, &format!("{command} {id}")).await?;
        channel.notes().is_searching = true;
        Ok(())
    }
}

#[async_trait]
impl Actuator for Gcs {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut moves = Vec::new();
        for (name, value) in target.iter() {
            let (axis, channel) = self.find(name)?;
            axis.check_target(value)?;
            self.prepare(channel).await.map_err(|error| error.on_axis(name))?;
            let value = value.clamp(*axis.range.start(), *axis.range.end()) / self.unit;
            moves.push((name, channel, format!("MOV {} {}", channel.id, codec::number(value))));
        }
        for (name, channel, command) in moves {
            self.controller.command(Kind::Motion, &command).await.map_err(|e| e.on_axis(name))?;
            channel.notes().is_awaited = true;
        }
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.search(self.find(axis)?.1).await.map_err(|error| error.on_axis(axis))
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let mut all = Vec::new();
        for name in axes {
            all.push((name, self.read(self.find(name)?.1).await.map_err(|e| e.on_axis(name))?));
        }
        Ok(all.into_iter().collect())
    }

    /// One byte, which even a busy controller obeys. Any error read after it is older.
    async fn stop(&self) -> Result<()> {
        self.controller.check(Kind::Stop, &[codec::STOP.into()]).await.map(drop)
    }
}
