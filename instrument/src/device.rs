//! What one opened device offers.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use parfocal_hal::guards::SampleStage;
use parfocal_hal::milling::{GasInjector, Miller};
use parfocal_hal::{Actuator, Beam, Camera, Controls, Input, Result, Vacuum};

use crate::tilt_gauge::TiltGauge;

type Inputs = Arc<dyn Fn(u8) -> Arc<dyn Input> + Send + Sync>;
type MirrorNotice = Arc<dyn Fn(SampleStage) -> BoxFuture<'static, Result<()>> + Send + Sync>;

/// The traits that one device implements, as its [`Plan`](crate::Plan) hands them over.
#[derive(Clone, Default)]
#[must_use]
pub struct Device {
    /// Its axes.
    pub actuator: Option<Arc<dyn Actuator>>,
    /// Its camera, or its scanned images.
    pub camera: Option<Arc<dyn Camera>>,
    /// Its beam.
    pub beam: Option<Arc<dyn Beam>>,
    /// What it shifts another device's beam with.
    pub deflector: Option<Arc<dyn Beam>>,
    /// Its vacuum system.
    pub vacuum: Option<Arc<dyn Vacuum>>,
    /// Its named controls.
    pub controls: Option<Arc<dyn Controls>>,
    pub(crate) inputs: Option<Inputs>,
    /// What it mills with.
    pub miller: Option<Arc<dyn Miller>>,
    /// The gases that its miller can deposit from.
    pub gas: Option<Arc<dyn GasInjector>>,
    pub(crate) tell_of_mirror: Option<MirrorNotice>,
    pub(crate) tilt_gauge: Option<Arc<TiltGauge>>,
    pub(crate) has_upright_z: bool,
    /// Its ion column, until an instrument opens that as a device of its own.
    pub ion_column: Option<Box<Device>>,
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

    /// Its stage can tilt, although that is not among its axes. `read` gives the tilt in radians, so
    /// that no mirror comes in over a tilted sample. Call it once the device has its actuator.
    pub fn with_unlisted_tilt<F>(self, read: impl Fn() -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<f64>> + Send + 'static,
    {
        let gauge =
            self.actuator.as_ref().map(|stage| Arc::new(TiltGauge::new(stage.name(), read)));
        Self { tilt_gauge: gauge, ..self }
    }

    /// Others can use it too. `tell` lets its computer know that a mirror hangs over some of its axes.
    pub fn with_mirror_notice<F>(
        self,
        tell: impl Fn(SampleStage) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        Self { tell_of_mirror: Some(Arc::new(move |sample| Box::pin(tell(sample)))), ..self }
    }

    /// It takes frames.
    pub fn with_camera(self, camera: Arc<dyn Camera>) -> Self {
        Self { camera: Some(camera), ..self }
    }

    /// It has a beam.
    pub fn with_beam(self, beam: Arc<dyn Beam>) -> Self {
        Self { beam: Some(beam), ..self }
    }

    /// It shifts another device's beam, and has none of its own.
    pub fn with_deflector(self, deflector: Arc<dyn Beam>) -> Self {
        Self { deflector: Some(deflector), ..self }
    }

    /// It has a vacuum system.
    pub fn with_vacuum(self, vacuum: Arc<dyn Vacuum>) -> Self {
        Self { vacuum: Some(vacuum), ..self }
    }

    /// It has named controls.
    pub fn with_controls(self, controls: Arc<dyn Controls>) -> Self {
        Self { controls: Some(controls), ..self }
    }

    /// It has an ion column too: a device with a beam, a camera and a miller, which the instrument
    /// knows under this one's name with `_ion` added.
    pub fn with_ion_column(self, column: Device) -> Self {
        Self { ion_column: Some(Box::new(column)), ..self }
    }

    /// It mills with its beam.
    pub fn with_miller(self, miller: Arc<dyn Miller>) -> Self {
        Self { miller: Some(miller), ..self }
    }

    /// For an ion column: whether the `z` of the stage under it stays upright while `y` tilts.
    pub fn with_upright_z(self, has_upright_z: bool) -> Self {
        Self { has_upright_z, ..self }
    }

    /// Its miller can deposit from gases.
    pub fn with_gas(self, gas: Arc<dyn GasInjector>) -> Self {
        Self { gas: Some(gas).filter(|gas| !gas.gases().is_empty()), ..self }
    }

    /// It has digital inputs, by number.
    pub fn with_inputs(self, input: impl Fn(u8) -> Arc<dyn Input> + Send + Sync + 'static) -> Self {
        Self { inputs: Some(Arc::new(input)), ..self }
    }
}

impl std::fmt::Debug for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Device")
            .field("actuator", &self.actuator)
            .field("camera", &self.camera)
            .field("beam", &self.beam)
            .field("deflector", &self.deflector)
            .field("vacuum", &self.vacuum)
            .field("controls", &self.controls)
            .field("miller", &self.miller)
            .field("gas", &self.gas)
            .finish_non_exhaustive()
    }
}
