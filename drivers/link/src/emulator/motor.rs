//! One axis of any actuator, in the units of an emulated controller.

use std::ops::RangeInclusive;
use std::sync::Arc;

use parfocal_hal::{Actuator, Axis, AxisStatus, Limit, Position, Result};

/// What an emulated controller moves. Every value is in counts of `unit`.
#[derive(Clone)]
pub struct Motor {
    actuator: Arc<dyn Actuator>,
    axis: Axis,
    unit: f64,
}

impl Motor {
    /// `unit` is the metres or radians in one count. A negative one wires the motor backwards.
    pub fn new(actuator: Arc<dyn Actuator>, axis: &str, unit: f64) -> Result<Self> {
        Ok(Self { axis: Axis::find(actuator.axes(), axis)?.clone(), actuator, unit })
    }

    /// The travel.
    pub fn range(&self) -> RangeInclusive<f64> {
        let [a, b] = [self.axis.range.start(), self.axis.range.end()].map(|end| end / self.unit);
        a.min(b)..=a.max(b)
    }

    /// Its smallest move.
    pub fn step(&self) -> f64 {
        self.axis.step / self.unit.abs()
    }

    /// Counts per second.
    pub fn speed(&self) -> f64 {
        self.axis.speed / self.unit.abs()
    }

    /// Starts a move. A target beyond the travel runs to its end, as a real motor would.
    pub async fn start_move(&self, target: f64) -> Result<()> {
        let target = (target * self.unit).clamp(*self.axis.range.start(), *self.axis.range.end());
        self.actuator.start_move(&Position::from([(&self.axis.name, target)])).await
    }

    /// Starts the reference search.
    pub async fn start_reference(&self) -> Result<()> {
        self.actuator.start_reference(&self.axis.name).await
    }

    /// Stops it, and with it the other axes of its actuator.
    pub async fn stop(&self) -> Result<()> {
        self.actuator.stop().await
    }

    /// Reads it.
    pub async fn status(&self) -> Result<AxisStatus> {
        let all = self.actuator.status(std::slice::from_ref(&self.axis.name)).await?;
        let mut status = all.axis(&self.axis.name)?.clone();
        status.position /= self.unit;
        if self.unit < 0.0 {
            status.limit = status.limit.map(Limit::opposite);
        }
        Ok(status)
    }
}

impl std::fmt::Debug for Motor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Motor({}.{})", self.actuator.name(), self.axis.name)
    }
}
