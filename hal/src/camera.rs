//! The trait that a camera driver implements, and a camera's settings.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use crate::{Cooling, Error, ErrorKind, Frame, Result};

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

/// The fixed facts of a camera. Start from [`Sensor::new`] and set what is known.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Sensor {
    /// Unbinned columns.
    pub width: usize,
    /// Unbinned rows.
    pub height: usize,
    /// Side of an unbinned pixel in metres, when known.
    pub pixel_size: Option<f64>,
    /// Bits of the converter, when known.
    pub bit_depth: Option<u8>,
    /// The exposures that can be set; `None` when the exposure is fixed.
    pub exposure: Option<RangeInclusive<Duration>>,
    /// The binnings that can be set. Default: 1 alone.
    pub binnings: Vec<u32>,
    /// Whether [`Camera::acquire_dark`] keeps the light out. Default: no.
    pub has_shutter: bool,
    /// Whether it offers [`Camera::cooling`]. Default: no.
    pub has_cooler: bool,
}

impl Sensor {
    /// A sensor with nothing to set.
    pub fn new(width: usize, height: usize) -> Self {
        Self {
            width,
            height,
            pixel_size: None,
            bit_depth: None,
            exposure: None,
            binnings: vec![1],
            has_shutter: false,
            has_cooler: false,
        }
    }

    /// Refuses settings that this sensor cannot take.
    pub fn check(&self, settings: &CameraSettings) -> Result<()> {
        let CameraSettings { exposure, binning, roi } = *settings;
        let refuse = |message| Err(Error::new(ErrorKind::OutOfRange, message));
        if let Some(range) = self.exposure.as_ref().filter(|range| !range.contains(&exposure)) {
            let (low, high) = (range.start(), range.end());
            return refuse(format!("cannot expose for {exposure:?}; choose {low:?} to {high:?}"));
        }
        if !self.binnings.contains(&binning) {
            return refuse(format!("cannot bin by {binning}; choose one of {:?}", self.binnings));
        }
        let Some(Roi { x, y, width, height }) = roi else { return Ok(()) };
        let fits = |start: usize, length: usize, side| {
            length >= binning as usize && start.checked_add(length).is_some_and(|end| end <= side)
        };
        if !(fits(x, width, self.width) && fits(y, height, self.height)) {
            return refuse(format!(
                "cannot read {width} x {height} pixels at ({x}, {y}); choose a region of at least \
                 one binned pixel inside {} x {}",
                self.width, self.height
            ));
        }
        Ok(())
    }
}

/// A rectangle of unbinned sensor pixels. It will never have more fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Roi {
    /// First column.
    pub x: usize,
    /// First row.
    pub y: usize,
    /// Number of columns.
    pub width: usize,
    /// Number of rows.
    pub height: usize,
}

/// What can be set on a camera.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct CameraSettings {
    /// How long each frame collects light.
    pub exposure: Duration,
    /// Sensor pixels per frame pixel, along each side.
    pub binning: u32,
    /// The part of the sensor to read; `None` for all of it.
    pub roi: Option<Roi>,
}

impl CameraSettings {
    /// The whole sensor, unbinned.
    pub fn new(exposure: Duration) -> Self {
        Self { exposure, binning: 1, roi: None }
    }
}
