//! One unit on the bus for each axis.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parfocal_hal::{Axis, AxisStatus, Error, ErrorKind, Result, async_trait};
use parfocal_link::{AxisSpec, Drive, Drives, Framing, Kind, Link, Modbus};

use crate::codec::{self, input, output, register};

/// The silence that the drive needs between frames, and that at 9600 baud.
const GAP: Duration = Duration::from_millis(3);
const SLOW_GAP: Duration = Duration::from_millis(5);
/// Steps by which the measured position may differ from the target at rest.
const JITTER: f64 = 2.0;

/// A bus and its drives. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// RTU or TCP.
    pub(crate) framing: Framing,
    /// Each with its unit number, range, step and speed.
    pub(crate) axes: Vec<AxisSpec<u8>>,
    /// The time to reach full speed. Default: 100 ms.
    pub(crate) ramp: Duration,
    /// The share of the full motor current that moves use. Default: 1.
    pub(crate) current: f64,
    /// How long a reply may take. Default: 250 ms.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(framing: Framing, axes: Vec<AxisSpec<u8>>) -> Self {
        let [ramp, timeout] = [100, 250].map(Duration::from_millis);
        Self { framing, axes, ramp, current: 1.0, timeout }
    }
}

/// Checks that each drive answers. Nothing moves, and dropping it has no effect.
///
/// The motors have absolute encoders, so they count as referenced. Referencing clears an alarm and
/// goes to the stored origin.
pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Drives> {
    Drives::connect(name, &config.axes, |spec| Unit::open(spec, &link, &config)).await
}

/// Tells every axis to stop without asking anything first, so that a dead one cannot keep its
/// neighbours running. If dropped, stops that are queued still go out.
pub(crate) async fn stop(name: &str, link: &Link, config: &Config) -> Result<()> {
    Drives::stop_each(name, &config.axes, |spec| async move {
        Unit::new(spec, link, config)?.1.stop().await
    })
    .await
}

struct Unit {
    bus: Modbus,
    speed: i32,
    ramp: i32,
    current: i32,
    /// "Home done" tells only about a search, not about the encoder.
    is_homing: AtomicBool,
}

impl Unit {
    async fn open(spec: AxisSpec<u8>, link: &Link, config: &Config) -> Result<(Axis, Self)> {
        let (axis, unit) = Self::new(&spec, link, config)?;
        unit.outputs().await.map(|_| (axis, unit))
    }

    fn new(spec: &AxisSpec<u8>, link: &Link, config: &Config) -> Result<(Axis, Self)> {
        let mut axis = spec.resolve(None, None, None)?;
        let speed = (axis.speed / axis.step).round();
        let refuse = |why: &str| Err(Error::new(ErrorKind::InvalidInput, why));
        if !(1.0..=i32::MAX.into()).contains(&speed) {
            return refuse("its `speed` must be from 1 to 2147483647 steps per second");
        }
        if !(0.001..=1.0).contains(&config.current) {
            return refuse("`current` is a share of the full current, from 0.001 to 1");
        }
        axis.tolerance *= JITTER;
        let gap = if link.port().baud().is_some_and(|baud| baud <= 9600) { SLOW_GAP } else { GAP };
        let bus = Modbus::new(link.clone(), config.framing, spec.address)?;
        let unit = Self {
            bus: bus.with_timeout(config.timeout).with_gap(gap),
            speed: speed as i32,
            ramp: (speed / config.ramp.as_secs_f64()).round().max(1.0) as i32,
            current: (config.current * 1000.0).round() as i32,
            is_homing: AtomicBool::new(false),
        };
        Ok((axis, unit))
    }

    /// The output bits, and the alarm if there is one.
    async fn outputs(&self) -> Result<(u16, Option<String>)> {
        let bits = self.bus.read_one(register::OUTPUTS).await?;
        if bits & output::ALARM == 0 {
            return Ok((bits, None));
        }
        Ok((bits, Some(codec::alarm(self.bus.read_i32(register::ALARM).await?))))
    }

    async fn pulse(&self, kind: Kind, bit: u16) -> Result<()> {
        self.bus.write_one(kind, register::INPUTS, bit).await?;
        // As a motion, the release cannot come after the next stop and undo it.
        match self.bus.write_one(Kind::Motion, register::INPUTS, 0).await {
            Err(error) if kind == Kind::Stop && error.kind() == ErrorKind::Stopped => Ok(()),
            released => released,
        }
    }
}

#[async_trait]
impl Drive for Unit {
    async fn prepare(&self) -> Result<()> {
        // An input left set by an interrupted program would block the move.
        self.bus.write_one(Kind::Motion, register::INPUTS, 0).await?;
        let (bits, alarm) = self.outputs().await?;
        let blocked = || "the drive is not ready; check its STOP and FREE inputs".to_owned();
        let problem = alarm.or((bits & (output::READY | output::MOVE) == 0).then(blocked));
        problem.map_or(Ok(()), |problem| Err(Error::new(ErrorKind::Device, problem)))
    }

    async fn start_move(&self, steps: i32) -> Result<()> {
        let operation = codec::operation(steps, self.speed, self.ramp, self.current);
        self.bus.write(Kind::Motion, register::OPERATION, &operation).await
    }

    async fn start_reference(&self) -> Result<()> {
        if self.outputs().await?.1.is_some() {
            // The reset acts on a change from 0 to 1.
            for level in [0, 1, 0] {
                self.bus.write(Kind::Query, register::ALARM_RESET, &[0, level]).await?;
            }
        }
        self.prepare().await?;
        self.pulse(Kind::Motion, input::ZHOME).await?;
        self.is_homing.store(true, Ordering::Relaxed);
        Ok(())
    }

    async fn status(&self) -> Result<AxisStatus> {
        let (bits, fault) = self.outputs().await?;
        let position = self.bus.read_i32(register::POSITION).await?;
        let mut status = AxisStatus::new(position.into(), bits & output::MOVE != 0);
        if bits & output::HOME_DONE != 0 && !status.moving {
            self.is_homing.store(false, Ordering::Relaxed);
        }
        (status.referenced, status.fault) = (!self.is_homing.load(Ordering::Relaxed), fault);
        Ok(status)
    }

    async fn stop(&self) -> Result<()> {
        self.pulse(Kind::Stop, input::STOP).await
    }
}
