//! Beams, cameras and controls whose changes go through the journal.

use std::sync::Arc;

use parfocal_hal::{
    Beam, Camera, CameraSettings, Control, Controls, Cooling, Frame, Particle, Result, Sensor,
    async_trait,
};

use super::Journal;
use super::change::Value;

/// One part of the device that the instrument file calls `device`.
struct Noted<P: ?Sized> {
    journal: Arc<Journal>,
    device: String,
    part: Arc<P>,
    /// For a beam: whether a guard wants it blanked whenever no exposure is under way.
    rests_blanked: bool,
}

impl Journal {
    fn noted<P: ?Sized>(self: &Arc<Self>, device: &str, part: Arc<P>) -> Noted<P> {
        Noted { journal: self.clone(), device: device.into(), part, rests_blanked: false }
    }

    /// `beam`, which is put back blanked if it `rests_blanked`, however it was found.
    pub(crate) fn beam(
        self: &Arc<Self>,
        device: &str,
        beam: Arc<dyn Beam>,
        rests_blanked: bool,
    ) -> Arc<dyn Beam> {
        Arc::new(Noted { rests_blanked, ..self.noted(device, beam) })
    }

    pub(crate) fn camera(
        self: &Arc<Self>,
        device: &str,
        camera: Arc<dyn Camera>,
    ) -> Arc<dyn Camera> {
        Arc::new(self.noted(device, camera))
    }

    pub(crate) fn controls(
        self: &Arc<Self>,
        device: &str,
        controls: Arc<dyn Controls>,
    ) -> Arc<dyn Controls> {
        Arc::new(self.noted(device, controls))
    }
}

impl Noted<dyn Beam> {
    async fn set(&self, wanted: Value, write: impl Future<Output = Result<()>>) -> Result<()> {
        let read = async {
            match wanted {
                Value::Blanked(_) if self.rests_blanked => Ok(Value::Blanked(true)),
                _ => wanted.read_beam(&*self.part).await,
            }
        };
        self.journal.change(&self.device, wanted.clone(), read, write).await
    }
}

/// The voltage and the beam's switch are never changed for a while only, and never put back unasked.
#[async_trait]
impl Beam for Noted<dyn Beam> {
    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.set(Value::Blanked(blanked), self.part.set_blanked(blanked)).await
    }
    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.set(Value::FieldOfView(metres), self.part.set_field_of_view(metres)).await
    }
    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        self.set(Value::WorkingDistance(metres), self.part.set_working_distance(metres)).await
    }
    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        self.set(Value::Stigmators(strengths), self.part.set_stigmators(strengths)).await
    }
    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.set(Value::Shift(metres), self.part.set_shift(metres)).await
    }

    fn name(&self) -> &str {
        self.part.name()
    }
    fn particle(&self) -> Particle {
        self.part.particle()
    }
    async fn is_on(&self) -> Result<bool> {
        self.part.is_on().await
    }
    async fn set_on(&self, on: bool) -> Result<()> {
        self.part.set_on(on).await
    }
    async fn is_blanked(&self) -> Result<bool> {
        self.part.is_blanked().await
    }
    async fn voltage(&self) -> Result<f64> {
        self.part.voltage().await
    }
    async fn set_voltage(&self, volts: f64) -> Result<()> {
        self.part.set_voltage(volts).await
    }
    async fn field_of_view(&self) -> Result<f64> {
        self.part.field_of_view().await
    }
    async fn working_distance(&self) -> Result<f64> {
        self.part.working_distance().await
    }
    async fn stigmators(&self) -> Result<[f64; 2]> {
        self.part.stigmators().await
    }
    async fn shift(&self) -> Result<[f64; 2]> {
        self.part.shift().await
    }
    async fn set_spot(&self, point: Option<[f64; 2]>) -> Result<()> {
        self.part.set_spot(point).await
    }
}

#[async_trait]
impl Camera for Noted<dyn Camera> {
    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        let read = async { self.part.settings().await.map(Value::Camera) };
        let write = self.part.configure(settings);
        self.journal.change(&self.device, Value::Camera(*settings), read, write).await
    }

    fn name(&self) -> &str {
        self.part.name()
    }
    fn sensor(&self) -> &Sensor {
        self.part.sensor()
    }
    async fn settings(&self) -> Result<CameraSettings> {
        self.part.settings().await
    }
    async fn acquire(&self) -> Result<Frame> {
        self.part.acquire().await
    }
    async fn acquire_dark(&self) -> Result<Frame> {
        self.part.acquire_dark().await
    }
    async fn cooling(&self) -> Result<Cooling> {
        self.part.cooling().await
    }
    async fn close(&self) -> Result<()> {
        self.part.close().await
    }
}

#[async_trait]
impl Controls for Noted<dyn Controls> {
    fn controls(&self) -> &[Control] {
        self.part.controls()
    }

    async fn get(&self, name: &str) -> Result<f64> {
        self.part.get(name).await
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        let read = async { Ok(Value::Control(name.into(), self.part.get(name).await?)) };
        let wanted = Value::Control(name.into(), value);
        self.journal.change(&self.device, wanted, read, self.part.set(name, value)).await
    }
}
