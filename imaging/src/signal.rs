//! A frame reduced to the light that fell on it.

use ndarray::ArrayView2;

use crate::blocks::{Blocks, CELL};
use crate::cleaned::Cleaned;
use crate::components::Run;
use crate::footprint::footprint;

/// A frame's pixels without background, hot pixels and cosmic rays.
///
/// The background is one level, so about a fifth of the frame must be unlit. An uneven bias is
/// taken away as well, and so is a broad glow that a spot outshines. Anything sharper than a
/// Gaussian blur of σ = 0.7 px counts as a defect of the sensor, unless it is the core of a spot.
#[derive(Debug, Clone)]
pub struct Signal {
    cleaned: Cleaned,
    footprint: Vec<Run>,
}

impl Signal {
    /// `lit` tells the cells that hold light.
    pub(crate) fn new(cleaned: Cleaned, lit: &[bool]) -> Self {
        Self { footprint: footprint(&cleaned.cells, lit), cleaned }
    }

    /// Counts above the background, indexed `[row, column]`, in standard layout.
    pub fn pixels(&self) -> ArrayView2<'_, f32> {
        let [width, height] = self.cleaned.size;
        ArrayView2::from_shape((height, width), self.values()).expect("it has the frame's size")
    }

    /// The level that was subtracted, in counts. Of an uneven background, that of its darkest part.
    pub fn background(&self) -> f64 {
        self.cleaned.level.into()
    }

    /// Rms noise of an unlit pixel, in counts. Zero for a noise-free frame.
    pub fn noise(&self) -> f64 {
        self.cleaned.noise.into()
    }

    /// Whether light, as opposed to a hot pixel, reached the converter's full scale.
    /// Never true for a frame of unknown bit depth.
    pub fn saturated(&self) -> bool {
        self.cleaned.saturated
    }

    /// The parts of the frame that hold significant light, over which the [`Spot`](crate::Spot) is measured,
    /// as pieces of pixel rows: first column, row and values.
    pub fn lit_rows(&self) -> impl Iterator<Item = (usize, usize, &[f32])> {
        let [width, height] = self.cleaned.size;
        self.footprint.iter().flat_map(move |run| {
            let (start, end) = (run.columns.start * CELL, (run.columns.end * CELL).min(width));
            (run.row * CELL..((run.row + 1) * CELL).min(height))
                .map(move |y| (start, y, &self.values()[y * width..][start..end]))
        })
    }

    /// The same light in squares of 4 x 4 pixels: the middle `[x, y]` of each, and its counts.
    pub fn lit_cells(&self) -> impl Iterator<Item = ([f32; 2], f32)> {
        let cells = self.cells();
        let middle = |index: usize| (index * CELL) as f32 + (CELL - 1) as f32 / 2.0;
        self.footprint.iter().flat_map(move |run| {
            let sums = &cells.sums[run.indices(cells.columns)];
            run.columns.clone().zip(sums).map(move |(x, sum)| ([middle(x), middle(run.row)], *sum))
        })
    }

    /// The counts in the footprint.
    pub(crate) fn flux(&self) -> f32 {
        self.lit_cells().map(|(_, sum)| sum).sum()
    }

    /// Whether `cell` is in the footprint.
    pub(crate) fn covers(&self, cell: usize) -> bool {
        self.footprint.iter().any(|run| run.indices(self.cells().columns).contains(&cell))
    }

    /// The pixels, row after row.
    pub(crate) fn values(&self) -> &[f32] {
        &self.cleaned.pixels
    }

    pub(crate) fn cells(&self) -> &Blocks {
        &self.cleaned.cells
    }

    /// The noise that significance tests assume; not zero on a noise-free frame with light.
    pub(crate) fn test_noise(&self) -> f32 {
        self.cleaned.threshold.noise
    }

    /// The runs of cells that hold light.
    pub(crate) fn footprint(&self) -> &[Run] {
        &self.footprint
    }
}
