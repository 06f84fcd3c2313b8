//! An ion column's camera, which takes no image at a milling current.

use std::sync::Arc;

use parfocal_hal::milling::Mill;
use parfocal_hal::{Camera, CameraSettings, Cooling, Frame, Result, Sensor, async_trait};

pub(crate) struct IonCamera {
    pub(crate) camera: Arc<dyn Camera>,
    pub(crate) mill: Mill,
}

#[async_trait]
impl Camera for IonCamera {
    async fn acquire(&self) -> Result<Frame> {
        self.mill.ready_for_image().await?;
        self.camera.acquire().await
    }

    fn name(&self) -> &str {
        self.camera.name()
    }
    fn sensor(&self) -> &Sensor {
        self.camera.sensor()
    }
    async fn settings(&self) -> Result<CameraSettings> {
        self.camera.settings().await
    }
    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.camera.configure(settings).await
    }
    async fn acquire_dark(&self) -> Result<Frame> {
        self.camera.acquire_dark().await
    }
    async fn cooling(&self) -> Result<Cooling> {
        self.camera.cooling().await
    }
    async fn close(&self) -> Result<()> {
        self.camera.close().await
    }
}
