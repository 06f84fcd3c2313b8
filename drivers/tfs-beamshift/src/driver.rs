//! The four coils as two axes.

use std::ops::RangeInclusive;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, Beam, Error, ErrorKind, Position, Result, Status, async_trait, lock,
};
use parfocal_link::{AxisSpec, Framing, Kind, Link, Modbus};

use crate::Calibration;
use crate::codec::Coils;

const AXES: [&str; 2] = ["x", "y"];
/// Metres per second. The coils follow as they are written, so travel adds nothing to a deadline.
const SPEED: f64 = 1.0;

/// A controller. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// RTU or TCP.
    pub(crate) framing: Framing,
    /// The SEM's calibration.
    pub(crate) calibration: Calibration,
    /// Narrower ranges for `x` and `y`. Default: none.
    pub(crate) ranges: [Option<RangeInclusive<f64>>; 2],
    /// Default: 2.
    pub(crate) unit: u8,
    /// How long a reply may take. Default: 200 ms.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with this calibration.
    pub(crate) fn new(framing: Framing, calibration: Calibration) -> Self {
        Self {
            framing,
            calibration,
            ranges: [None, None],
            unit: 2,
            timeout: Duration::from_millis(200),
        }
    }
}

/// The beam shift, with axes `x` and `y`. Each has the range that it reaches alone; a pair that
/// would overdrive a coil is refused. As a [`Beam`] it offers the shift alone.
#[derive(Debug)]
pub(crate) struct BeamShift {
    name: String,
    bus: Modbus,
    calibration: Calibration,
    axes: [Axis; 2],
    /// The last shift sent. Starting from its rounded currents would make the other axis wander.
    sent: Mutex<[f64; 2]>,
}

impl BeamShift {
    /// Reads the coils once and leaves them as they are. Dropping it has no effect.
    pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        let Config { framing, calibration, ranges, unit, timeout } = config;
        let [x, y] = [0, 1].map(|index| {
            let (reach, step) = (calibration.reach()[index], calibration.step()[index]);
            let mut spec = AxisSpec::new(AXES[index], ());
            spec.range = ranges[index].clone();
            let mut axis = spec.resolve(Some(-reach..=reach), Some(step), Some(SPEED))?;
            axis.latency = Duration::ZERO;
            Ok(axis)
        });
        let blame = |error: Error| error.on_device(name);
        let axes = [x.map_err(blame)?, y.map_err(blame)?];
        let bus = Modbus::new(link, framing, unit).map_err(blame)?.with_timeout(timeout);
        let driver = Self { name: name.into(), bus, calibration, axes, sent: Mutex::default() };
        driver.coils().await.map(|_| driver).map_err(blame)
    }

    fn sent(&self) -> MutexGuard<'_, [f64; 2]> {
        lock(&self.sent)
    }

    async fn coils(&self) -> Result<Coils> {
        let words = self.bus.read(0, 4).await?;
        Ok(std::array::from_fn(|coil| words[coil]))
    }

    /// The shift and the currents at the end of `legs`, if every leg is within reach.
    async fn follow(&self, legs: &[Position]) -> Result<([f64; 2], Coils)> {
        let (mut coils, mut shift) = (self.coils().await?, *self.sent());
        if self.calibration.encode(shift) != Some(coils) {
            shift = self.calibration.decode(coils);
        }
        for leg in legs {
            for (name, value) in leg.iter() {
                Axis::find(&self.axes, name)?.check_target(value)?;
                shift[usize::from(name == AXES[1])] = value;
            }
            coils = self.calibration.encode(shift).ok_or_else(|| {
                let [x, y] = shift.map(|value| self.axes[0].show(value));
                let message = format!("x = {x} with y = {y} would overdrive a coil; shift less");
                Error::new(ErrorKind::OutOfRange, message).on_device(&self.name)
            })?;
        }
        Ok((shift, coils))
    }
}

#[async_trait]
impl Actuator for BeamShift {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let (shift, coils) = self.follow(std::slice::from_ref(target)).await?;
        *self.sent() = shift;
        self.bus.write(Kind::Motion, 0, &coils).await
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let shift = self.calibration.decode(self.coils().await?);
        Ok(AXES.into_iter().zip(shift.map(|value| AxisStatus::new(value, false))).collect())
    }

    /// The controller has no stop, and nothing that goes on after a write.
    async fn stop(&self) -> Result<()> {
        Ok(())
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        self.follow(legs).await.map(drop)
    }
}

#[async_trait]
impl Beam for BeamShift {
    fn name(&self) -> &str {
        &self.name
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        Ok(self.calibration.decode(self.coils().await.map_err(|e| e.on_device(&self.name))?))
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        let target = AXES.into_iter().zip(metres).collect();
        self.start_move(&target).await.map_err(|error| error.on_device(&self.name))
    }
}
