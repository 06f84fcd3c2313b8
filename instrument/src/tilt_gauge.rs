//! The tilt of a stage whose file does not list it. Nobody can move it from here, but a joystick can,
//! so the guards must read it.

use std::f64::consts::TAU;

use futures_util::future::BoxFuture;
use parfocal_hal::units::Dimension;
use parfocal_hal::{Actuator, Axis, AxisStatus, Position, Result, Status, async_trait, invalid};

const NAME: &str = "tilt";

/// An axis `tilt` of the device `device` that can only be read.
pub(crate) struct TiltGauge {
    device: String,
    axes: [Axis; 1],
    read: Box<dyn Fn() -> BoxFuture<'static, Result<f64>> + Send + Sync>,
}

impl TiltGauge {
    pub(crate) fn new<F>(device: &str, read: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<f64>> + Send + 'static,
    {
        let mut axis = Axis::new(NAME, -TAU..=TAU, 1e-6, 1.0);
        axis.dimension = Dimension::Angle;
        Self { device: device.into(), axes: [axis], read: Box::new(move || Box::pin(read())) }
    }

    /// The stage's name for its axis.
    pub(crate) fn axis(&self) -> String {
        format!("{}.{NAME}", self.device)
    }
}

#[async_trait]
impl Actuator for TiltGauge {
    fn name(&self) -> &str {
        &self.device
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, _: &Position) -> Result<()> {
        Err(invalid("the instrument file does not list it").on_axis(NAME))
    }

    async fn status(&self, _: &[String]) -> Result<Status> {
        Ok(Status::from_iter([(NAME, AxisStatus::new((self.read)().await?, false))]))
    }

    /// Its device's own stop covers it.
    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}
