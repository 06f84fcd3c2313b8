//! What a camera is, and what can be set on it.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{Error, ErrorKind, Result};

/// The fixed facts of a camera. Start from [`Sensor::new`] and set what is known.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Sensor {
    /// Unbinned columns.
    pub width: usize,
    /// Unbinned rows.
    pub height: usize,
    /// Side of an unbinned pixel on the chip in metres, when known. It is never a length on the
    /// sample, and a scanned detector has none.
    pub pixel_size: Option<f64>,
    /// Bits of the converter, when known.
    pub bit_depth: Option<u8>,
    /// The exposures that can be set; `None` when the exposure is fixed.
    pub exposure: Option<RangeInclusive<Duration>>,
    /// The binnings that can be set. Default: 1 alone.
    pub binnings: Vec<u32>,
    /// Whether [`Camera::acquire_dark`](crate::Camera::acquire_dark) keeps the light out. Default: no.
    pub has_shutter: bool,
    /// Whether it offers [`Camera::cooling`](crate::Camera::cooling). Default: no.
    pub has_cooler: bool,
    /// For a scanned detector, the rasters that it can scan. Default: none, as for a camera.
    pub scanning: Option<Scanning>,
}

/// What a scanned detector can be asked for beyond its usual image, through [`CameraSettings::size`].
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Scanning {
    /// The pixels along a side of the image.
    pub sides: RangeInclusive<usize>,
    /// How long the beam can stay on one pixel.
    pub dwell: RangeInclusive<Duration>,
}

impl Scanning {
    /// A detector that scans images with those `sides`, and stays on each pixel for `dwell`.
    pub fn new(sides: RangeInclusive<usize>, dwell: RangeInclusive<Duration>) -> Self {
        Self { sides, dwell }
    }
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
            scanning: None,
        }
    }

    /// The unbinned columns and rows of a whole image with `settings`.
    pub fn size(&self, settings: &CameraSettings) -> [usize; 2] {
        settings.size.unwrap_or([self.width, self.height])
    }

    /// The unbinned pixels that are read with `settings`: their region, or else the whole image.
    pub fn region(&self, settings: &CameraSettings) -> Roi {
        let [width, height] = self.size(settings);
        settings.roi.unwrap_or(Roi { x: 0, y: 0, width, height })
    }

    /// How many unbinned pixels share the exposure of a scan with `settings`. The exposure is this
    /// times the dwell time.
    pub fn scanned_pixels(&self, settings: &CameraSettings) -> u32 {
        let Roi { width, height, .. } = self.region(settings);
        width.saturating_mul(height).try_into().unwrap_or(u32::MAX).max(1)
    }

    /// Refuses settings that this sensor cannot take.
    pub fn check(&self, settings: &CameraSettings) -> Result<()> {
        let CameraSettings { exposure, binning, roi, size } = *settings;
        let refuse = |message| Err(Error::new(ErrorKind::OutOfRange, message));
        if let Some(size) = size {
            self.check_raster(size, exposure / self.scanned_pixels(settings))?;
        } else if let Some(range) = self.exposure.as_ref().filter(|all| !all.contains(&exposure)) {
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
        let [columns, rows] = self.size(settings);
        if !(fits(x, width, columns) && fits(y, height, rows)) {
            return refuse(format!(
                "cannot read {width} x {height} pixels at ({x}, {y}); choose a region of at least \
                 one binned pixel inside {columns} x {rows}"
            ));
        }
        Ok(())
    }

    fn check_raster(&self, [width, height]: [usize; 2], dwell: Duration) -> Result<()> {
        let Some(Scanning { sides, dwell: dwells }) = &self.scanning else {
            let message = "it does not scan, so it takes no size or dwell time; \
                           choose an exposure, a binning or a region";
            return Err(Error::new(ErrorKind::Unsupported, message));
        };
        let message = if !(sides.contains(&width) && sides.contains(&height)) {
            let (least, most) = (sides.start(), sides.end());
            format!("cannot scan {width} x {height} pixels; choose sides of {least} to {most}")
        } else if !dwells.contains(&dwell) {
            let (least, most) = (dwells.start(), dwells.end());
            format!("cannot dwell for {dwell:?} on a pixel; choose {least:?} to {most:?}")
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::OutOfRange, message))
    }
}

/// A rectangle of unbinned sensor pixels. It will never have more fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct CameraSettings {
    /// How long each frame collects light.
    pub exposure: Duration,
    /// Sensor pixels per frame pixel, along each side.
    pub binning: u32,
    /// The part of the sensor to read; `None` for all of it.
    pub roi: Option<Roi>,
    /// The columns and rows of a whole [scanned](Sensor::scanning) image, whose width still spans
    /// the field of view. `None` for the sensor's own.
    pub size: Option<[usize; 2]>,
}

impl CameraSettings {
    /// The whole sensor, unbinned.
    pub fn new(exposure: Duration) -> Self {
        Self { exposure, binning: 1, roi: None, size: None }
    }
}
