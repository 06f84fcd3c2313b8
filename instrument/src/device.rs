//! What one opened device offers.

use std::sync::Arc;

use parfocal_hal::{Actuator, Beam, Camera, Input};

type Inputs = Arc<dyn Fn(u8) -> Arc<dyn Input> + Send + Sync>;

/// The traits that one device implements, as its [`Plan`](crate::Plan) hands them over.
#[derive(Clone, Default)]
#[must_use]
pub struct Device {
    pub(crate) actuator: Option<Arc<dyn Actuator>>,
    pub(crate) camera: Option<Arc<dyn Camera>>,
    pub(crate) beam: Option<Arc<dyn Beam>>,
    pub(crate) inputs: Option<Inputs>,
}

impl Device {
    /// A device that offers nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// It has axes, under the names that the file gives them.
    pub fn with_actuator(self, actuator: Arc<dyn Actuator>) -> Self {
        Self { actuator: Some(actuator).filter(|actuator| !actuator.axes().is_empty()), ..self }
    }

    /// It takes frames.
    pub fn with_camera(self, camera: Arc<dyn Camera>) -> Self {
        Self { camera: Some(camera), ..self }
    }

    /// It has a beam.
    pub fn with_beam(self, beam: Arc<dyn Beam>) -> Self {
        Self { beam: Some(beam), ..self }
    }

    /// It has digital inputs, by number.
    pub fn with_inputs(self, input: impl Fn(u8) -> Arc<dyn Input> + Send + Sync + 'static) -> Self {
        Self { inputs: Some(Arc::new(input)), ..self }
    }
}
