//! Everything that decides the pixels of one frame.

use ndarray::Array2;
use parfocal_hal::{CameraSettings, Frame, Roi};

use crate::config::CameraConfig;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Exposure {
    /// Chooses the noise.
    pub(crate) number: u64,
    /// The source when the shutter opened.
    pub(crate) from: [f64; 3],
    /// The source when the shutter closed.
    pub(crate) to: [f64; 3],
    /// The share of the time for which the beam was on.
    pub(crate) lit: f64,
    pub(crate) settings: CameraSettings,
}

impl Exposure {
    /// An exposure of a source that stands still and glows throughout.
    pub(crate) fn still(number: u64, source: [f64; 3], settings: CameraSettings) -> Self {
        Self { number, from: source, to: source, lit: 1.0, settings }
    }

    /// The sensor pixels that are read: a whole number of bins.
    pub(super) fn region(&self, camera: &CameraConfig) -> Roi {
        let whole = Roi { x: 0, y: 0, width: camera.width, height: camera.height };
        let (roi, binning) = (self.settings.roi.unwrap_or(whole), self.settings.binning as usize);
        Roi { width: roi.width / binning * binning, height: roi.height / binning * binning, ..roi }
    }

    /// A frame of zeros with this exposure's shape and facts.
    pub(crate) fn blank_frame(&self, camera: &CameraConfig) -> Frame {
        let (region, binning) = (self.region(camera), self.settings.binning);
        let shape = [region.height, region.width].map(|pixels| pixels / binning as usize);
        let mut frame = Frame::new(Array2::zeros(shape));
        frame.exposure = self.settings.exposure;
        frame.binning = binning;
        frame.pixel_size = Some(camera.pixel_size.0 * f64::from(binning));
        frame.bit_depth = Some(camera.bit_depth);
        frame.origin = [region.x, region.y];
        frame
    }
}
