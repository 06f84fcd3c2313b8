//! A stand-in for a device that could not be opened, so that the others can still be used.

use parfocal_hal::{
    Actuator, Axis, Beam, Error, Input, Position, Result, Status, Vacuum, VacuumState, async_trait,
};

use crate::file::DeviceKeys;

/// Fails every call with the error that opening it gave. Guards take its axes to be anywhere, and
/// its inputs to be tripped.
pub(crate) struct Offline {
    name: String,
    axes: Vec<Axis>,
    error: Error,
}

impl Offline {
    pub(crate) fn new(device: &DeviceKeys, error: Error) -> Self {
        let describe = |keys: &crate::file::AxisKeys| {
            let mut axis =
                Axis::new(&keys.name, keys.range.clone().unwrap_or(-1e3..=1e3), 1e-12, 1.0);
            axis.dimension = keys.dimension;
            axis
        };
        Self { name: device.name.clone(), axes: device.axes.iter().map(describe).collect(), error }
    }

    fn fail<T>(&self) -> Result<T> {
        Err(self.error.clone())
    }
}

#[async_trait]
impl Actuator for Offline {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, _: &Position) -> Result<()> {
        self.fail()
    }

    async fn start_reference(&self, _: &str) -> Result<()> {
        self.fail()
    }

    async fn status(&self, _: &[String]) -> Result<Status> {
        self.fail()
    }

    /// We have set nothing moving here, so it must not hold up the stop of another device's move.
    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}

#[async_trait]
impl Beam for Offline {
    fn name(&self) -> &str {
        &self.name
    }

    async fn is_on(&self) -> Result<bool> {
        self.fail()
    }

    async fn field_of_view(&self) -> Result<f64> {
        self.fail()
    }
}

#[async_trait]
impl Vacuum for Offline {
    fn name(&self) -> &str {
        &self.name
    }

    async fn state(&self) -> Result<VacuumState> {
        self.fail()
    }
}

#[async_trait]
impl Input for Offline {
    async fn is_high(&self) -> Result<bool> {
        self.fail()
    }
}
