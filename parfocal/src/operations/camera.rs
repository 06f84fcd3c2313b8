//! Taking a frame, and setting a camera.

use std::time::Duration;

use parfocal_hal::{CameraSettings, Frame, Imager, Result, Roi, Sensor, invalid, unless_cancelled};

use crate::session::Session;

/// Which camera, and what to change about it. What is not given stays as it is.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct CameraChange {
    camera: Option<String>,
    exposure: Option<Duration>,
    binning: Option<u32>,
    roi: Option<Roi>,
    size: Option<[usize; 2]>,
    dwell: Option<Duration>,
}

impl CameraChange {
    /// The main camera, as it is: the mirror's, or the column's, or else the first.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the camera.
    pub fn of_camera(self, name: Option<String>) -> Self {
        Self { camera: name, ..self }
    }

    /// Sets the exposure.
    pub fn with_exposure(self, exposure: Option<Duration>) -> Self {
        Self { exposure, ..self }
    }

    /// Sets the sensor pixels per frame pixel, along each side.
    pub fn with_binning(self, binning: Option<u32>) -> Self {
        Self { binning, ..self }
    }

    /// Sets the part of the sensor that is read.
    pub fn with_roi(self, roi: Option<Roi>) -> Self {
        Self { roi, ..self }
    }

    /// Sets the columns and rows of a scanned image. The field of view and the dwell time stay as
    /// they are, and an earlier region is dropped.
    pub fn with_size(self, size: Option<[usize; 2]>) -> Self {
        Self { size, ..self }
    }

    /// Sets how long a scan stays on each pixel. It takes the place of the exposure.
    pub fn with_dwell(self, dwell: Option<Duration>) -> Self {
        Self { dwell, ..self }
    }

    pub(crate) fn applied_to(
        &self,
        sensor: &Sensor,
        found: CameraSettings,
    ) -> Result<CameraSettings> {
        if self.exposure.is_some() && self.dwell.is_some() {
            return Err(invalid("the dwell time decides the exposure; give only one of them"));
        }
        let mut settings = found;
        settings.binning = self.binning.unwrap_or(found.binning);
        settings.roi = self.roi.or(found.roi.filter(|_| self.size.is_none()));
        if self.size.is_some() || self.dwell.is_some() {
            settings.size = Some(self.size.unwrap_or(sensor.size(&found)));
            let dwell = self.dwell.unwrap_or(found.exposure / sensor.scanned_pixels(&found));
            settings.exposure = dwell.saturating_mul(sensor.scanned_pixels(&settings));
        }
        settings.exposure = self.exposure.unwrap_or(settings.exposure);
        Ok(settings)
    }

    fn is_empty(&self) -> bool {
        let Self { camera: _, exposure, binning, roi, size, dwell } = *self;
        (exposure, binning, roi, size, dwell) == Default::default()
    }
}

impl Session {
    /// Takes a fresh frame. `change` holds for this one alone. Dropping it abandons the frame, and
    /// leaves the camera changed until the next [`stop`](Self::stop); a cancel does not.
    pub async fn snap(&self, change: &CameraChange) -> Result<Frame> {
        let imager = self.imager_of(change)?;
        let take = |cancel| async move {
            if change.is_empty() {
                return unless_cancelled(&cancel, imager.acquire()).await;
            }
            let found = unless_cancelled(&cancel, imager.settings()).await?;
            let expose = async {
                imager.configure(&change.applied_to(imager.sensor(), found)?).await?;
                imager.acquire().await
            };
            let frame = unless_cancelled(&cancel, expose).await;
            imager.configure(&found).await?;
            frame
        };
        self.shared.devices.noting_changes(self.interruptible(None, take)).await
    }

    /// Makes `change` for good, and returns the settings as read back. If dropped, it may have been
    /// made or not.
    pub async fn set_camera(&self, change: &CameraChange) -> Result<CameraSettings> {
        let imager = self.imager_of(change)?;
        let found = self.unless_cancelled(imager.settings()).await?;
        imager.configure(&change.applied_to(imager.sensor(), found)?).await
    }

    fn imager_of(&self, change: &CameraChange) -> Result<Imager> {
        self.shared.devices.imager(change.camera.as_deref())
    }
}
