//! One axis of a controller, and what the controller forgets about it.

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::units::Length;
use parfocal_hal::{Axis, AxisStatus, Error, ErrorKind, Result, lock};
use parfocal_link::{AxisSpec, Kind};
use tokio::time::{Instant, sleep};

use crate::Refusal;
use crate::codec::{self, code};
use crate::config::{Config, USUAL_UNIT};
use crate::controller::Controller;

/// Positions are answered with six decimals of the unit.
const DECIMALS: f64 = 1e-6;
/// Steps from the target that count as arrived. The controller's own window decides before.
const WINDOW: f64 = 10.0;
/// How long an axis may stand outside its settling window. A move's deadline leaves 2 s.
const SETTLING: Duration = Duration::from_millis(1500);
/// A servo takes this many slew times to come on, though no more seconds than the second.
const SLEWS: f64 = 4.0;
const LONGEST_START: f64 = 4.0;

#[derive(Debug)]
pub(crate) struct Channel {
    controller: Controller,
    /// Metres in the stage's own unit.
    unit: f64,
    pub(crate) id: String,
    /// Its bit in the answer to "which axes move".
    bit: u32,
    /// A configured speed, in units per second.
    speed: Option<f64>,
    /// Models with absolute sensors lack `FRF?`.
    has_reference: bool,
    /// Whether it has `RON?`.
    has_reference_mode: bool,
    servo_start: Duration,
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

/// Metres in the unit of axis `id`.
async fn unit(controller: &Controller, id: &str, config: &Config) -> Result<f64> {
    let is_known = config.is_unit_known || config.unit != USUAL_UNIT;
    let named = controller.optional(format!("SPA? {id} {}", codec::UNIT)).await?;
    let problem = match named.unwrap_or(codec::BLANK_UNIT) {
        codec::BLANK_UNIT | codec::OTHER_UNIT if is_known => return Ok(config.unit),
        codec::BLANK_UNIT => {
            // The E-709 counts in micrometres, and has no parameter to say so.
            let is_e709 = controller.plain("*IDN?", |name| Some(name.contains("E-709"))).await?;
            return Ok(if is_e709 { 1e-6 } else { config.unit });
        }
        codec::OTHER_UNIT => "the controller's unit is no length that is known; set `unit`".into(),
        metres if is_known && (metres / config.unit - 1.0).abs() > 1e-9 => {
            let [told, given] = [metres, config.unit].map(Length);
            format!("the controller's unit is {told}, not {given}; correct `unit`, or leave it out")
        }
        metres => return Ok(metres),
    };
    Err(Error::new(ErrorKind::InvalidInput, problem))
}

impl Channel {
    pub(crate) async fn open(
        controller: &Controller,
        spec: &AxisSpec<String>,
        bit: u32,
        config: &Config,
    ) -> Result<(Axis, Self)> {
        let id = spec.address.clone();
        let unit = unit(controller, &id, config).await?;
        let get = |query: &str| controller.optional(format!("{query} {id}"));
        let parameter = |number: u32| controller.optional(format!("SPA? {id} {number}"));
        let range = get("TMN?").await?.zip(get("TMX?").await?);
        let counts = parameter(codec::COUNTS[0]).await?.zip(parameter(codec::COUNTS[1]).await?);
        let mut axis = spec.resolve(
            range.map(|(low, high)| low * unit..=high * unit),
            counts.map(|(counts, units)| (units / counts).max(DECIMALS) * unit),
            get("VEL?").await?.map(|speed| speed * unit),
        )?;
        // `ERR?` comes back only once the controller has taken the move.
        (axis.tolerance, axis.latency) = (WINDOW * axis.step, Duration::ZERO);
        let may_servo = config.servo || get("SVO?").await? == Some(1.0);
        let has_reference = get("FRF?").await?.is_some();
        let has_reference_mode = has_reference && get("RON?").await?.is_some();
        let slew = parameter(codec::SLEW).await?.unwrap_or(0.0) / 1e3;
        let servo_start = Duration::from_secs_f64((SLEWS * slew).clamp(0.0, LONGEST_START));
        let notes = Notes { may_servo, ..Notes::default() }.into();
        let (controller, speed) = (controller.clone(), spec.speed.map(|speed| speed / unit));
        Ok((
            axis,
            Self {
                controller,
                unit,
                id,
                bit,
                speed,
                has_reference,
                has_reference_mode,
                servo_start,
                notes,
            },
        ))
    }

    /// Reads away any old error, and switches on a servo that an error has switched off.
    pub(crate) async fn prepare(&self) -> Result<()> {
        let id = &self.id;
        if self.controller.optional(format!("SVO? {id}")).await? == Some(0.0) {
            if !self.notes().may_servo {
                let message = "its servo is off; if the stage has a sensor, set `servo = true`";
                return Err(Error::new(ErrorKind::Device, message));
            }
            self.controller.command(Kind::Motion, &format!("SVO {id} 1")).await?;
            sleep(self.servo_start).await;
            self.controller.until_ready().await?;
        }
        if let Some(speed) = self.speed {
            let command = format!("VEL {id} {}", codec::number(speed));
            self.controller.command(Kind::Query, &command).await?;
        }
        let mut notes = self.notes();
        (notes.may_servo, notes.unsettled_since, notes.fault) = (true, None, None);
        Ok(())
    }

    /// On target, servo on, position and, if the model has them, referenced and reference mode.
    /// `None` while busy.
    async fn poll(&self) -> Result<Option<Vec<f64>>> {
        if self.notes().is_searching && !self.controller.is_ready().await? {
            return Ok(None);
        }
        let queries =
            ["ONT?", "SVO?", "POS?", "FRF?", "RON?"].map(|query| format!("{query} {}", self.id));
        let queries =
            &queries[..3 + usize::from(self.has_reference) + usize::from(self.has_reference_mode)];
        let mut code = 0;
        // A pending error can cost the answers, but only once.
        for _ in 0..2 {
            let answer = self.controller.check(Kind::Query, queries).await?;
            code = answer.code;
            if !matches!(code, 0 | code::STOPPED | code::BUSY | code::LENGTHY) {
                self.notes().fault = Some(Refusal { code }.to_string());
            }
            if answer.values.len() == queries.len() {
                return Ok(Some(answer.values));
            }
        }
        if matches!(code, code::BUSY | code::LENGTHY) {
            Ok(None)
        } else {
            Err(Refusal { code }.into())
        }
    }

    pub(crate) async fn read(&self) -> Result<AxisStatus> {
        let Some(values) = self.poll().await? else {
            let mut status = AxisStatus::new(self.notes().position, true);
            status.referenced = false;
            return Ok(status);
        };
        let is_off_target = values[0] == 0.0 && values[1] != 0.0;
        let mask = |answer: &str| u64::from_str_radix(answer, 16).ok();
        let is_standing = is_off_target
            && self.controller.plain(codec::MOTION, mask).await?.unbounded_shr(self.bit) & 1 == 0;
        let mut notes = self.notes();
        notes.unsettled_since = (is_standing && notes.is_awaited)
            .then(|| notes.unsettled_since.unwrap_or(Instant::now()));
        let is_stuck = notes.unsettled_since.is_some_and(|since| since.elapsed() > SETTLING);
        let moving = is_off_target && (!is_standing || (notes.is_awaited && !is_stuck));
        let mut status = AxisStatus::new(values[2] * self.unit, moving);
        let stuck =
            || "it never settles on its target; widen the controller's settling window".into();
        // With the reference mode off, a position that was merely written counts as referenced.
        status.referenced = !values[3..].contains(&0.0);
        status.fault = notes.fault.clone().or(is_stuck.then(stuck));
        notes.is_searching &= moving;
        notes.is_awaited &= moving;
        notes.position = status.position;
        Ok(status)
    }

    pub(crate) async fn search(&self) -> Result<()> {
        let id = &self.id;
        let has = async |query: &str| self.controller.optional(format!("{query} {id}")).await;
        let command = match has("TRS?").await? {
            Some(0.0) if has("LIM?").await? == Some(1.0) => "FNL",
            Some(0.0) => return Err(Refusal { code: code::NO_SWITCH }.into()),
            None if !self.has_reference => return Err(Refusal { code: code::NO_SWITCH }.into()),
            _ => "FRF",
        };
        self.prepare().await?;
        if self.has_reference_mode {
            self.controller.command(Kind::Query, &format!("RON {id} 1")).await?;
        }
        self.controller.command(Kind::Motion, &format!("{command} {id}")).await?;
        self.notes().is_searching = true;
        Ok(())
    }

    /// Starts a move to `metres`.
    pub(crate) async fn start_move(&self, metres: f64) -> Result<()> {
        let command = format!("MOV {} {}", self.id, codec::number(metres / self.unit));
        self.controller.command(Kind::Motion, &command).await?;
        self.notes().is_awaited = true;
        Ok(())
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        lock(&self.notes)
    }
}
