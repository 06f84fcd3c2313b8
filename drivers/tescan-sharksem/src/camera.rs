//! The electron column's images, behind the hal trait.

use std::sync::atomic::Ordering;

use parfocal_hal::{Camera, CameraSettings, ErrorKind, Frame, Result, Sensor, async_trait};

use crate::driver::SharkSem;

#[async_trait]
impl Camera for SharkSem {
    fn name(&self) -> &str {
        &self.channel.name
    }

    fn sensor(&self) -> &Sensor {
        &self.scanner.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(*self.scanner.settings())
    }

    /// The exposure is the time for the whole region, rounded to whole nanoseconds on each pixel.
    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.scanner.configure(settings)
    }

    async fn acquire(&self) -> Result<Frame> {
        if !self.voltage_settles().await? {
            let message = "the high voltage is still changing; try again in a minute";
            return Err(self.channel.error(ErrorKind::Busy, message));
        }
        let detector = self.detector.load(Ordering::Relaxed);
        self.scanner.acquire(&self.channel, self, self.config.channel, detector).await
    }
}
