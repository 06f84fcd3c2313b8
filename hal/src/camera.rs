//! The trait that a camera driver implements.

use std::sync::Arc;

use async_trait::async_trait;

use crate::{CameraSettings, Cooling, Error, ErrorKind, Frame, Result, Sensor};

/// A device that takes frames.
///
/// # For users
/// Wrap it in an [`Imager`](crate::Imager), which checks settings, sets deadlines, discards stale
/// frames and offers a stream.
///
/// # For implementers
/// Start a new exposure for every [`acquire`](Self::acquire), by software trigger where the
/// camera has one, and stamp [`Frame::started`] honestly.
///
/// ```
/// use ndarray::Array2;
/// use parfocal_hal::{Camera, CameraSettings, Frame, Result, Sensor, async_trait};
///
/// /// A camera with the lens cap on, and nothing to set.
/// struct Capped(Sensor);
///
/// #[async_trait]
/// impl Camera for Capped {
///     fn name(&self) -> &str {
///         "capped"
///     }
///     fn sensor(&self) -> &Sensor {
///         &self.0
///     }
///     async fn settings(&self) -> Result<CameraSettings> {
///         Ok(CameraSettings::new(std::time::Duration::ZERO))
///     }
///     async fn configure(&self, _settings: &CameraSettings) -> Result<CameraSettings> {
///         self.settings().await
///     }
///     async fn acquire(&self) -> Result<Frame> {
///         Ok(Frame::new(Array2::zeros((self.0.height, self.0.width))))
///     }
/// }
/// ```
#[cfg_attr(feature = "mock", mockall::automock)]
#[async_trait]
pub trait Camera: Send + Sync {
    /// The name that errors carry.
    fn name(&self) -> &str;

    /// What the camera is and can do. It never changes.
    fn sensor(&self) -> &Sensor;

    /// The settings in force. Dropping it has no effect.
    async fn settings(&self) -> Result<CameraSettings>;

    /// Applies `settings`, and returns them as the camera rounded them.
    /// If dropped, any part of them may have been applied.
    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings>;

    /// Takes one frame, whose exposure begins after this call. If dropped, that frame is
    /// abandoned and never returned by a later call.
    async fn acquire(&self) -> Result<Frame>;

    /// As [`acquire`](Self::acquire), with the shutter closed for this one frame. It is called only
    /// if [`Sensor::has_shutter`]. Later frames are lit again, even if it fails or is dropped.
    async fn acquire_dark(&self) -> Result<Frame> {
        Err(no_shutter())
    }

    /// How cold the sensor is. It is called only if [`Sensor::has_cooler`], and may be called
    /// during an exposure. Dropping it has no effect.
    async fn cooling(&self) -> Result<Cooling> {
        Err(no_cooler())
    }

    /// Gives the camera up for good, for one that must be told before the process ends. Dropping
    /// the camera must do the same. If this is dropped, the closing goes on.
    async fn close(&self) -> Result<()> {
        Ok(())
    }
}

pub(crate) fn no_shutter() -> Error {
    Error::new(ErrorKind::Unsupported, "it has no shutter; blank the beam for a dark frame")
}

pub(crate) fn no_cooler() -> Error {
    Error::new(ErrorKind::Unsupported, "it has no cooler")
}

#[async_trait]
impl<C: Camera + ?Sized> Camera for Arc<C> {
    fn name(&self) -> &str {
        (**self).name()
    }
    fn sensor(&self) -> &Sensor {
        (**self).sensor()
    }
    async fn settings(&self) -> Result<CameraSettings> {
        (**self).settings().await
    }
    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        (**self).configure(settings).await
    }
    async fn acquire(&self) -> Result<Frame> {
        (**self).acquire().await
    }
    async fn acquire_dark(&self) -> Result<Frame> {
        (**self).acquire_dark().await
    }
    async fn cooling(&self) -> Result<Cooling> {
        (**self).cooling().await
    }
    async fn close(&self) -> Result<()> {
        (**self).close().await
    }
}
