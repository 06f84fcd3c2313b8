//! A frame without its spikes and its level, from which further background can be taken.

use parfocal_hal::{Frame, spare};

use crate::background::{Floor, is_valid, quantile};
use crate::blocks::{Blocks, CELL};
use crate::footprint::{Threshold, lit_cells};
use crate::glow_map::GlowMap;
use crate::spikes::{Repair, Spike};
use crate::surface::{Detail, Surface};

/// Stands in for the noise of a noise-free frame, as a share of the brightest cell's sum.
const ROUNDING: f32 = 1e-8;
/// Tiles needed to tell a surface from a pattern.
const LEAST_TILES: usize = 48;
/// How much wider than noise alone makes it the spread of a flat frame's tiles may be.
const FLAT: f32 = 1.4;
/// Share of a background's height that may be left after it has been subtracted.
const LEFT_OVER: f32 = 0.02;

/// The pixels of one cell, row by row.
pub(crate) type Patch = [f32; CELL * CELL];

#[derive(Debug, Clone)]
pub(crate) struct Cleaned {
    /// Row by row, in memory from [`spare`].
    pub(crate) pixels: Vec<f32>,
    /// Columns and rows.
    pub(crate) size: [usize; 2],
    pub(crate) cells: Blocks,
    /// The level that was subtracted.
    pub(crate) level: f32,
    pub(crate) noise: f32,
    /// What counts as light.
    pub(crate) threshold: Threshold,
    /// Whether a pixel that is no spike reached full scale.
    pub(crate) saturated: bool,
    /// The pixels that were replaced, in order.
    pub(crate) spikes: Vec<Spike>,
}

impl Cleaned {
    pub(crate) fn of(frame: &Frame) -> Self {
        let mut pixels = spare::take(frame.pixels.len());
        match frame.pixels.as_slice() {
            Some(values) => pixels.extend_from_slice(values),
            None => pixels.extend(frame.pixels.iter()),
        }
        let width = frame.width().max(1);
        let floor = Floor::sample(&pixels);
        let full_scale = frame.full_scale().unwrap_or(f32::INFINITY);

        let mut missing = Vec::new();
        if !pixels.iter().fold(true, |all, &value| all & is_valid(value)) {
            missing.extend((0..pixels.len()).filter(|&index| !is_valid(pixels[index])));
        }
        let mut repair = Repair::new(&mut pixels, width, &floor);
        repair.replace(&missing);
        let spikes = repair.remove_spikes(full_scale);

        let mut cells = Blocks::cells(&pixels, width, floor.level);
        let level = floor.refine(&cells);
        for (sum, n) in cells.sums.iter_mut().zip(&cells.pixels) {
            *sum -= n * (level - floor.level);
        }
        let mut saturated = false;
        for value in &mut pixels {
            saturated |= *value >= full_scale;
            *value -= level;
        }
        let noise = floor.test_noise().max(ROUNDING * cells.brightest());
        let (size, threshold) =
            ([frame.width(), frame.height()], Threshold { noise, faintest: 0.0 });
        Self { pixels, size, cells, level, noise: floor.noise, threshold, saturated, spikes }
    }

    /// The surface under the light; `None` if the frame is flat, or too small to tell.
    pub(crate) fn surface(
        &self,
        tiles: &Blocks,
        detail: Detail,
        glow: Option<&GlowMap>,
    ) -> Option<Surface> {
        /// Standard deviations from the 15th to the 85th percentile of a Gaussian.
        const MIDDLE_70: f32 = 2.07;
        let (mut means, noise) = (tiles.means(), self.threshold.noise / tiles.side as f32);
        let spread = quantile(&mut means, 0.85) - quantile(&mut means, 0.15);
        let is_uneven = means.len() >= LEAST_TILES && spread > FLAT * MIDDLE_70 * noise;
        is_uneven.then(|| Surface::under(tiles, self.size, noise, detail, glow))
    }

    /// Subtracts `heights`, one for each cell, and then the stripes that rows and columns of the
    /// sensor leave. Gives the sum of the two.
    pub(crate) fn flatten(&mut self, mut heights: Vec<f32>) -> Vec<f32> {
        let means = self.cells.means();
        let (columns, rows) = (self.cells.columns, self.cells.rows());
        let by_column = (0..columns).map(|x| (x..columns * rows).step_by(columns));
        let by_row = (0..rows).map(|y| (y * columns..(y + 1) * columns).step_by(1));
        let mut rest = Vec::new();
        for line in by_row.chain(by_column) {
            rest.clear();
            rest.extend(line.clone().map(|cell| means[cell] - heights[cell]));
            let offset = stripe(&mut rest, self.threshold.noise / CELL as f32);
            line.for_each(|cell| heights[cell] += offset);
        }
        self.subtract(&heights, 1.0);
        heights
    }

    /// Subtracts `scale` times `heights`, one for each cell. Their shot noise stays behind.
    pub(crate) fn subtract(&mut self, heights: &[f32], scale: f32) {
        let lines = heights.chunks_exact(self.cells.columns);
        for (band, heights) in self.pixels.chunks_mut(CELL * self.size[0].max(1)).zip(lines) {
            for row in band.chunks_exact_mut(self.size[0]) {
                let (whole, rest) = row.as_chunks_mut::<CELL>();
                for (pixels, height) in whole.iter_mut().zip(heights) {
                    *pixels = pixels.map(|pixel| pixel - scale * height);
                }
                rest.iter_mut().for_each(|pixel| *pixel -= scale * heights[heights.len() - 1]);
            }
        }
        for ((sum, n), height) in self.cells.sums.iter_mut().zip(&self.cells.pixels).zip(heights) {
            *sum -= scale * height * n;
        }
        self.raise_threshold(heights, scale);
    }

    /// Moves the level to that of the darkest part, after an uneven background has been taken away.
    pub(crate) fn level_again(&mut self) {
        let floor = Floor { level: 0.0, noise: self.threshold.noise, counts: false };
        let offset = floor.refine(&self.cells);
        self.subtract(&vec![offset; self.cells.sums.len()], 1.0);
    }

    /// Makes the threshold that of the cells from which most was subtracted.
    fn raise_threshold(&mut self, heights: &[f32], scale: f32) {
        /// Every so many cells are enough to measure the noise.
        const STRIDE: usize = 7;
        let mut sample: Vec<f32> = heights.iter().step_by(STRIDE).copied().collect();
        let [lowest, high, highest] = [0.0, 0.9, 1.0].map(|share| quantile(&mut sample, share));
        let sums = &self.cells.sums;
        let under_glow = (1..sums.len()).step_by(STRIDE).filter(|&cell| heights[cell] >= high);
        let mut steps: Vec<f32> =
            under_glow.map(|cell| (sums[cell] - sums[cell - 1]).abs()).collect();
        // The median magnitude of a step between two sums of 16 is 0.6745 √32 times the noise.
        let noise = quantile(&mut steps, 0.5) / (0.6745 * 32_f32.sqrt());
        self.threshold.noise = self.threshold.noise.max(noise);
        self.threshold.faintest =
            self.threshold.faintest.max(LEFT_OVER * scale * (highest - lowest));
    }

    /// The places in the frame of a cell's pixels, each with its place in a [`Patch`].
    fn pixels_of(&self, cell: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let [width, height] = self.size;
        let (x, y) = (cell % self.cells.columns * CELL, cell / self.cells.columns * CELL);
        let (columns, rows) = (CELL.min(width - x), CELL.min(height - y));
        (0..rows).flat_map(move |dy| {
            (0..columns).map(move |dx| ((y + dy) * width + x + dx, dy * CELL + dx))
        })
    }

    /// A cell's pixels, times `scale`.
    pub(crate) fn patch(&self, cell: usize, scale: f32) -> Patch {
        let mut patch = [0.0; CELL * CELL];
        self.pixels_of(cell).for_each(|(index, at)| patch[at] = scale * self.pixels[index]);
        patch
    }

    pub(crate) fn subtract_patches(&mut self, patches: &[(usize, Patch)], scale: f32) {
        for (cell, patch) in patches {
            self.pixels_of(*cell).for_each(|(index, at)| self.pixels[index] -= scale * patch[at]);
            self.cells.sums[*cell] -= scale * patch.iter().sum::<f32>();
        }
    }

    /// The cell that holds the pixel at `index`.
    pub(crate) fn cell_of(&self, index: usize) -> usize {
        index / self.size[0] / CELL * self.cells.columns + index % self.size[0] / CELL
    }

    /// Puts back a spike that has turned out to be light.
    pub(crate) fn restore(&mut self, spike: &Spike) {
        let cell = self.cell_of(spike.index);
        self.pixels[spike.index] += spike.excess;
        self.cells.sums[cell] += spike.excess;
        self.saturated |= spike.is_saturated;
    }

    /// Whether each cell holds significant light.
    pub(crate) fn lit(&self) -> Vec<bool> {
        lit_cells(&self.cells, self.threshold)
    }

    /// The counts in the cells that are `lit`.
    pub(crate) fn flux(&self, lit: &[bool]) -> f32 {
        self.cells.sums.iter().zip(lit).map(|(sum, &is_lit)| if is_lit { *sum } else { 0.0 }).sum()
    }
}

impl Drop for Cleaned {
    fn drop(&mut self) {
        spare::give(std::mem::take(&mut self.pixels));
    }
}

/// The offset that a row or column of cells has in common; zero if a pattern covers most of it.
fn stripe(cells: &mut [f32], noise: f32) -> f32 {
    /// Times the noise by which the lower quartile of an unlit line may lie under its median.
    const UNLIT: f32 = 3.0;
    let (median, quartile) = (quantile(cells, 0.5), quantile(cells, 0.25));
    if median - quartile <= UNLIT * noise { median } else { 0.0 }
}
