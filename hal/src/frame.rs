//! One image with the facts needed to interpret it.

use std::time::{Duration, SystemTime};

use ndarray::Array2;
use tokio::time::Instant;

/// One exposure. Columns are x, rows are y, and pixel centres are integers.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Frame {
    /// Counts, indexed `[row, column]`. `f32` holds every value of up to 24 bits exactly.
    pub pixels: Array2<f32>,
    /// How long light was collected; zero when unknown.
    pub exposure: Duration,
    /// Sensor pixels per frame pixel, along each side.
    pub binning: u32,
    /// Side of one frame pixel (binning included) in metres, when known. It is on the chip if the
    /// camera has a [`Sensor::pixel_size`](crate::Sensor::pixel_size), and otherwise on the sample.
    /// To move by it, ask [`Microscope::sample_pixel_size`](crate::Microscope::sample_pixel_size).
    pub pixel_size: Option<f64>,
    /// Bits of the converter, when known. A pixel at `2^bit_depth - 1` is saturated.
    pub bit_depth: Option<u8>,
    /// The unbinned sensor pixel `[x, y]` at the frame's top left corner.
    pub origin: [usize; 2],
    /// When the exposure began, or the latest instant known to precede that, on tokio's clock.
    pub started: Instant,
    /// Calendar time, for records. Results never depend on it.
    pub time: SystemTime,
}

impl Frame {
    /// An unbinned frame taken now, of which nothing else is known. Set the other fields after.
    pub fn new(pixels: Array2<f32>) -> Self {
        Self {
            pixels,
            exposure: Duration::ZERO,
            binning: 1,
            pixel_size: None,
            bit_depth: None,
            origin: [0, 0],
            started: Instant::now(),
            time: SystemTime::now(),
        }
    }

    /// Number of columns.
    pub fn width(&self) -> usize {
        self.pixels.ncols()
    }

    /// Number of rows.
    pub fn height(&self) -> usize {
        self.pixels.nrows()
    }

    /// The count at which the converter saturates, when the bit depth is known.
    pub fn full_scale(&self) -> Option<f32> {
        self.bit_depth.map(|bits| f32::from(bits).exp2() - 1.0)
    }
}
