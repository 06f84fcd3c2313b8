//! A frame reduced to the light that fell on it.

use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2};
use parfocal_hal::Frame;

use crate::background::{Floor, is_valid};
use crate::blocks::{Blocks, CELL};
use crate::components::Run;
use crate::footprint::footprint;
use crate::spikes::Repair;
use crate::{Region, Spot};

/// Stands in for the noise of a noise-free frame, as a share of the brightest cell's sum.
const ROUNDING: f32 = 1e-8;

/// A frame's pixels without background, hot pixels and cosmic rays.
///
/// The background is one level for the whole frame, so about a fifth of the frame must be unlit.
/// Anything sharper than a Gaussian blur of σ = 0.7 px counts as a defect of the sensor.
#[derive(Debug, Clone)]
pub struct Signal {
    pixels: Array2<f32>,
    background: f32,
    noise: f32,
    saturated: bool,
    /// The noise that significance tests assume; not zero on a noise-free frame with light.
    pub(crate) test_noise: f32,
    pub(crate) cells: Blocks,
    footprint: OnceLock<Vec<Run>>,
}

impl Signal {
    /// Cleans a frame. Pixels that are NaN or infinite are filled in from their neighbours.
    pub fn of(frame: &Frame) -> Self {
        let mut pixels = frame.pixels.as_standard_layout().into_owned();
        let width = frame.width().max(1);
        let values = pixels.as_slice_mut().unwrap_or_default();
        let floor = Floor::sample(values);

        let mut missing = Vec::new();
        if !values.iter().fold(true, |all, &value| all & is_valid(value)) {
            missing.extend((0..values.len()).filter(|&index| !is_valid(values[index])));
        }
        let mut repair = Repair::new(values, width, &floor);
        repair.replace(&missing);
        repair.remove_spikes();

        let mut cells = Blocks::cells(values, width, floor.level);
        let background = floor.refine(&cells);
        for (sum, n) in cells.sums.iter_mut().zip(&cells.pixels) {
            *sum -= n * (background - floor.level);
        }
        let full_scale = frame.full_scale().unwrap_or(f32::INFINITY);
        let mut saturated = false;
        for value in values {
            saturated |= *value >= full_scale;
            *value -= background;
        }
        let brightest = cells.sums.iter().copied().fold(0.0, f32::max);
        let test_noise = floor.test_noise().max(ROUNDING * brightest);
        let (noise, footprint) = (floor.noise, OnceLock::new());
        Self { pixels, background, noise, saturated, test_noise, cells, footprint }
    }

    /// Cleans a frame of all that `dark`, a frame without the beam, shows as well. `None` if the two
    /// differ in size.
    pub fn with_dark(frame: &Frame, dark: &Frame) -> Option<Self> {
        (frame.pixels.dim() == dark.pixels.dim()).then(|| {
            let mut difference = frame.clone();
            difference.pixels -= &Self::of(dark).pixels;
            Self::of(&difference)
        })
    }

    /// Counts above the background, indexed `[row, column]`, in standard layout.
    pub fn pixels(&self) -> ArrayView2<'_, f32> {
        self.pixels.view()
    }

    /// The level that was subtracted, in counts.
    pub fn background(&self) -> f64 {
        self.background.into()
    }

    /// Rms noise of an unlit pixel, in counts. Zero for a noise-free frame.
    pub fn noise(&self) -> f64 {
        self.noise.into()
    }

    /// Whether light, as opposed to a hot pixel, reached the converter's full scale.
    /// Never true for a frame of unknown bit depth.
    pub fn saturated(&self) -> bool {
        self.saturated
    }

    /// The moments of the light, or `None` if the frame is only noise.
    pub fn spot(&self) -> Option<Spot> {
        Spot::of(self)
    }

    /// The largest bright region, or `None` if the frame is only noise.
    pub fn region(&self) -> Option<Region> {
        Region::of(self)
    }

    /// The parts of the frame that hold significant light, over which the [`Spot`] is measured,
    /// as pieces of pixel rows: first column, row and values.
    // For `parfocal-align`, and no part of the stable API.
    #[doc(hidden)]
    pub fn lit_rows(&self) -> impl Iterator<Item = (usize, usize, &[f32])> {
        let (height, width) = self.pixels.dim();
        self.footprint().iter().flat_map(move |run| {
            let (start, end) = (run.columns.start * CELL, (run.columns.end * CELL).min(width));
            (run.row * CELL..((run.row + 1) * CELL).min(height))
                .map(move |y| (start, y, &self.values()[y * width..][start..end]))
        })
    }

    /// The pixels, row after row.
    pub(crate) fn values(&self) -> &[f32] {
        self.pixels.as_slice().unwrap_or_default()
    }

    /// The runs of cells that hold light.
    pub(crate) fn footprint(&self) -> &[Run] {
        self.footprint.get_or_init(|| footprint(&self.cells, self.test_noise))
    }
}
