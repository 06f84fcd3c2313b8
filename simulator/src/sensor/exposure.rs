//! Everything that decides the pixels of one frame.

use ndarray::Array2;
use parfocal_hal::{CameraSettings, Frame, Roi, spare};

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
    /// The seconds of beam that the sample has had by the middle of the exposure.
    pub(crate) dose: f64,
    /// Whether the shutter stayed closed.
    pub(crate) is_shuttered: bool,
    pub(crate) settings: CameraSettings,
}

impl Exposure {
    /// An exposure of a source that stands still and glows throughout.
    pub(crate) fn still(number: u64, source: [f64; 3], settings: CameraSettings) -> Self {
        Self {
            number,
            from: source,
            to: source,
            lit: 1.0,
            dose: 0.0,
            is_shuttered: false,
            settings,
        }
    }

    /// The sensor pixels along each side of a pixel of the frame.
    pub(super) fn binning(&self, camera: &CameraConfig) -> usize {
        self.settings.binning as usize * camera.fixed_binning
    }

    /// The sensor pixels that are read: a whole number of bins.
    pub(super) fn region(&self, camera: &CameraConfig) -> Roi {
        let (fixed, binning) = (camera.fixed_binning, self.binning(camera));
        let [x, y, width, height] = match self.settings.roi {
            Some(roi) => [roi.x, roi.y, roi.width, roi.height].map(|pixels| pixels * fixed),
            None => [0, 0, camera.width, camera.height],
        };
        Roi { x, y, width: width / binning * binning, height: height / binning * binning }
    }

    /// A frame with this exposure's shape and facts, whose pixels are yet to be written.
    pub(crate) fn blank_frame(&self, camera: &CameraConfig) -> Frame {
        let (region, binning) = (self.region(camera), self.binning(camera));
        let shape = [region.height, region.width].map(|pixels| pixels / binning);
        let pixels = spare::take_filled(shape[0] * shape[1]);
        let pixels = Array2::from_shape_vec(shape, pixels).unwrap_or_else(|_| Array2::zeros(shape));
        let mut frame = Frame::new(pixels);
        frame.exposure = self.settings.exposure;
        frame.binning = self.settings.binning;
        frame.pixel_size = Some(camera.pixel_size.0 * binning as f64);
        frame.bit_depth = Some(camera.bit_depth);
        frame.origin = [region.x, region.y].map(|pixels| pixels / camera.fixed_binning);
        frame
    }
}
