//! Taking a frame, and setting a camera.

use std::time::Duration;

use parfocal_hal::{CameraSettings, Frame, Imager, Result, Roi};

use crate::session::Session;
use crate::work::unless;

/// Which camera, and what to change about it. What is not given stays as it is.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct CameraChange {
    camera: Option<String>,
    exposure: Option<Duration>,
    binning: Option<u32>,
    roi: Option<Roi>,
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

    fn applied_to(&self, mut settings: CameraSettings) -> CameraSettings {
        settings.exposure = self.exposure.unwrap_or(settings.exposure);
        settings.binning = self.binning.unwrap_or(settings.binning);
        settings.roi = self.roi.or(settings.roi);
        settings
    }

    fn is_empty(&self) -> bool {
        self.exposure.is_none() && self.binning.is_none() && self.roi.is_none()
    }
}

impl Session {
    /// Takes a fresh frame. `change` holds for this one alone. Dropping it abandons the frame, and
    /// leaves the camera changed; a cancel does not.
    pub async fn snap(&self, change: &CameraChange) -> Result<Frame> {
        let imager = self.imager_of(change)?;
        let take = |cancel| async move {
            if change.is_empty() {
                return unless(&cancel, imager.acquire()).await;
            }
            let found = unless(&cancel, imager.settings()).await?;
            let expose = async {
                imager.configure(&change.applied_to(found)).await?;
                imager.acquire().await
            };
            let frame = unless(&cancel, expose).await;
            imager.configure(&found).await?;
            frame
        };
        self.interruptible(None, take).await
    }

    /// Makes `change` for good, and returns the settings as read back. If dropped, it may have been
    /// made or not.
    pub async fn set_camera(&self, change: &CameraChange) -> Result<CameraSettings> {
        let imager = self.imager_of(change)?;
        let found = self.unless_cancelled(imager.settings()).await?;
        imager.configure(&change.applied_to(found)).await
    }

    fn imager_of(&self, change: &CameraChange) -> Result<Imager> {
        self.shared.devices.imager(change.camera.as_deref())
    }
}
