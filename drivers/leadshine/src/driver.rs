//! One unit on the bus for each axis.

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::units::Speed;
use parfocal_hal::{Axis, AxisStatus, Error, ErrorKind, Result, async_trait, lock};
use parfocal_link::{AxisSpec, Drive, Drives, Framing, Kind, Link, Modbus};

use crate::codec::{self, register, status, trigger};

/// Counts by which an encoder at rest may differ from the target.
const JITTER: f64 = 2.0;

/// A bus and its drives. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// RTU or TCP.
    pub(crate) framing: Framing,
    /// Each with its unit number, range, speed, and the travel of one pulse as its step.
    pub(crate) axes: Vec<AxisSpec<u8>>,
    /// The time to reach full speed. Default: 100 ms.
    pub(crate) ramp: Duration,
    /// The encoders' counts per turn. Default: `None`, which reports the commanded position.
    pub(crate) encoder_counts: Option<u32>,
    /// How long a reply may take. Default: 250 ms.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(framing: Framing, axes: Vec<AxisSpec<u8>>) -> Self {
        let [ramp, timeout] = [100, 250].map(Duration::from_millis);
        Self { framing, axes, ramp, encoder_counts: None, timeout }
    }
}

/// Reads each drive's pulses per turn. Nothing moves, and dropping it has no effect.
pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Drives> {
    Drives::connect(name, &config.axes, |spec| Unit::open(spec, &link, &config)).await
}

/// Tells every axis to stop without asking anything first, so that a dead one cannot keep its
/// neighbours running. If dropped, stops that are queued still go out.
pub(crate) async fn stop(name: &str, link: &Link, config: &Config) -> Result<()> {
    Drives::stop_each(name, &config.axes, |spec| async move {
        let bus = Modbus::new(link.clone(), config.framing, spec.address)?;
        bus.with_timeout(config.timeout)
            .write_one(Kind::Stop, register::TRIGGER, trigger::STOP)
            .await
    })
    .await
}

struct Unit {
    bus: Modbus,
    rpm: u16,
    /// Milliseconds per 1000 rpm.
    ramp: u16,
    pulses_per_count: Option<f64>,
    notes: Mutex<Notes>,
}

#[derive(Clone, Copy, Default)]
struct Notes {
    /// A path was started and not stopped, so the "done" bits are due.
    is_on_path: bool,
    /// The last motion was a search, which shifts the origin at a moment that cannot be told.
    was_homing: bool,
    /// The encoder's reading at position 0, in pulses. Homing does not zero the encoder.
    encoder_offset: Option<f64>,
}

impl Unit {
    async fn open(spec: AxisSpec<u8>, link: &Link, config: &Config) -> Result<(Axis, Self)> {
        let mut axis = spec.resolve(None, None, None)?;
        let bus = Modbus::new(link.clone(), config.framing, spec.address)?;
        let bus = bus.with_timeout(config.timeout);
        let pulses = f64::from(bus.read_one(register::PULSES_PER_TURN).await?);
        if pulses == 0.0 {
            let message = "it reports 0 pulses per turn; check that the unit is a Leadshine drive";
            return Err(Error::new(ErrorKind::Device, message));
        }
        if config.encoder_counts == Some(0) {
            return Err(Error::new(ErrorKind::InvalidInput, "`encoder_counts` must be above 0"));
        }
        let one_rpm = axis.step * pulses / 60.0;
        // Rounded down, so that the axis never runs faster than it was told to.
        let rpm = (axis.speed / one_rpm * (1.0 + 1e-9)).floor();
        if !(1.0..=u16::MAX.into()).contains(&rpm) {
            let [low, high] = [1, u16::MAX].map(|rpm| Speed(f64::from(rpm) * one_rpm));
            let message = format!("the drive can be set to {low} to {high}; change `speed`");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        axis.speed = rpm * one_rpm;
        let pulses_per_count = config.encoder_counts.map(|counts| pulses / f64::from(counts));
        axis.tolerance *= pulses_per_count.map_or(1.0, |pulses| JITTER * pulses.max(1.0));
        let ramp = (config.ramp.as_secs_f64() * 1e6 / rpm).round().max(1.0) as u16;
        Ok((axis, Self { bus, rpm: rpm as u16, ramp, pulses_per_count, notes: Mutex::default() }))
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        lock(&self.notes)
    }

    /// The status bits, and the alarm if there is one.
    async fn flags(&self) -> Result<(u16, Option<String>)> {
        let bits = self.bus.read_one(register::STATUS).await?;
        if bits & status::FAULT == 0 {
            return Ok((bits, None));
        }
        Ok((bits, Some(codec::alarm(self.bus.read_one(register::ALARM).await?))))
    }

    /// `is_settled` says that encoder and command now mean the same place.
    async fn position(&self, is_settled: bool) -> Result<f64> {
        let commanded = async { self.bus.read_i32(register::COMMANDED).await.map(f64::from) };
        let offset = self.notes().encoder_offset;
        let Some(scale) = self.pulses_per_count.filter(|_| is_settled || offset.is_some()) else {
            return commanded.await;
        };
        let measured = f64::from(self.bus.read_i32(register::ENCODER).await?) * scale;
        let offset = match offset {
            Some(offset) => offset,
            None => measured - commanded.await?,
        };
        self.notes().encoder_offset = Some(offset);
        Ok(measured - offset)
    }
}

#[async_trait]
impl Drive for Unit {
    async fn prepare(&self) -> Result<()> {
        let (bits, alarm) = self.flags().await?;
        let off = || "the motor is switched off; check the drive's enable input, DI1".to_owned();
        let problem = alarm.or((bits & status::ENABLED == 0).then(off));
        problem.map_or(Ok(()), |problem| Err(Error::new(ErrorKind::Device, problem)))
    }

    async fn start_move(&self, steps: i32) -> Result<()> {
        let path = codec::path(steps, self.rpm, self.ramp);
        self.bus.write(Kind::Motion, register::PATH, &path).await?;
        let mut notes = self.notes();
        (notes.is_on_path, notes.was_homing) = (true, false);
        Ok(())
    }

    async fn start_reference(&self) -> Result<()> {
        if self.flags().await?.1.is_some() {
            self.bus.write_one(Kind::Query, register::CONTROL, codec::CLEAR_ALARM).await?;
        }
        self.prepare().await?;
        self.bus.write_one(Kind::Motion, register::TRIGGER, trigger::HOME).await?;
        *self.notes() = Notes { was_homing: true, ..Notes::default() };
        Ok(())
    }

    async fn status(&self) -> Result<AxisStatus> {
        let (bits, fault) = self.flags().await?;
        let is_powered = bits & status::ENABLED != 0 && fault.is_none();
        let is_due = self.notes().is_on_path && bits & status::DONE != status::DONE;
        let moving = bits & status::RUNNING != 0 || (is_due && is_powered);
        let referenced = bits & status::HOMED != 0;
        if self.notes().was_homing {
            self.notes().encoder_offset = None;
        }
        let position = self.position(!moving && is_powered).await?;
        let mut status = AxisStatus::new(position, moving);
        (status.referenced, status.fault) = (referenced, fault);
        Ok(status)
    }

    async fn stop(&self) -> Result<()> {
        self.notes().is_on_path = false;
        self.bus.write_one(Kind::Stop, register::TRIGGER, trigger::STOP).await
    }
}
