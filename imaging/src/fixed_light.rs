//! Compact light that stays where it is while the axes move, such as a reflection.
//!
//! Light only adds, so whatever stays is no brighter than the faintest that a place has ever been.
//! That alone would also catch the place where all patterns overlap. But there the frames differ
//! from each other, while on a reflection the faintest two agree.

use crate::blocks::CELL;
use crate::cleaned::{Cleaned, Patch};
use crate::components::components;

/// Share by which two frames may differ on the same light, from flicker and bleaching.
const AGREEMENT: f32 = 0.2;
/// A patch that does not agree as a whole is tried again above this share of its peak, since a
/// reflection may touch the overlap of the patterns.
const SUMMIT: f32 = 0.15;
/// The light that moves is at least this many times what the frames differ by on a patch. If not,
/// the patch is the pattern itself, which has hardly moved.
const MOVING_OVER_MISMATCH: f32 = 3.0;
/// The light that moves is also at least this share of the patch's.
const LEAST_MOVING: f32 = 0.05;
/// A patch with less than this share of the moving light is not worth subtracting.
const NEGLIGIBLE: f32 = 0.01;

/// The cells that have been lit in every frame.
#[derive(Debug, Clone)]
pub(crate) struct FixedLight {
    columns: usize,
    count: usize,
    /// In the order of their cells.
    candidates: Vec<Candidate>,
    /// Counts per second of noise in a cell's sum, in the least noisy frame.
    noise: f32,
}

/// One cell, in counts per second.
#[derive(Debug, Clone)]
struct Candidate {
    cell: usize,
    faintest: Patch,
    /// The sum of `faintest`, and the next lowest sum.
    lowest: f32,
    second: f32,
}

impl FixedLight {
    /// Begins with the `lit` cells of a first frame.
    pub(crate) fn new(cleaned: &Cleaned, lit: &[bool], seconds: f32) -> Self {
        let candidate = |cell: usize| Candidate {
            cell,
            faintest: cleaned.patch(cell, 1.0 / seconds),
            lowest: cleaned.cells.sums[cell] / seconds,
            second: f32::INFINITY,
        };
        Self {
            columns: cleaned.cells.columns,
            count: lit.len(),
            candidates: (0..lit.len()).filter(|&cell| lit[cell]).map(candidate).collect(),
            noise: cell_noise(cleaned, seconds),
        }
    }

    /// Adds a frame from another position.
    pub(crate) fn add(&mut self, cleaned: &Cleaned, seconds: f32) {
        let noise = cell_noise(cleaned, seconds);
        for candidate in &mut self.candidates {
            let sum = cleaned.cells.sums[candidate.cell] / seconds;
            // Only a clear drop counts, or the luckiest noise of many frames would wear it down.
            if sum + 2.0 * noise < candidate.lowest {
                candidate.second = candidate.lowest;
                candidate.lowest = sum;
                candidate.faintest = cleaned.patch(candidate.cell, 1.0 / seconds);
            } else {
                candidate.second = candidate.second.min(sum);
            }
        }
        self.noise = self.noise.min(noise);
        self.candidates.retain(|candidate| candidate.lowest > self.noise);
    }

    /// The light that stays, given that the latest frame holds `rate` counts per second in all.
    pub(crate) fn patches(&self, rate: f32) -> Vec<(usize, Patch)> {
        let mut fixed = Vec::new();
        let everything: Vec<&Candidate> = self.candidates.iter().collect();
        for part in self.parts(&everything, rate) {
            if self.stays(&part, rate) {
                fixed.extend(part);
                continue;
            }
            let peak = part.iter().map(|candidate| candidate.lowest).fold(0.0, f32::max);
            let high: Vec<_> = part.into_iter().filter(|c| c.lowest > SUMMIT * peak).collect();
            fixed.extend(
                self.parts(&high, rate).into_iter().filter(|p| self.stays(p, rate)).flatten(),
            );
        }
        fixed.into_iter().map(|candidate| (candidate.cell, candidate.faintest)).collect()
    }

    /// The connected parts of `candidates` that are bright enough to matter.
    fn parts<'a>(&self, candidates: &[&'a Candidate], rate: f32) -> Vec<Vec<&'a Candidate>> {
        let matters = |part: &[&Candidate]| {
            let flux: f32 = part.iter().map(|candidate| candidate.lowest).sum();
            flux > NEGLIGIBLE * (rate - flux)
        };
        if !matters(candidates) {
            return Vec::new();
        }
        let mut mask = vec![false; self.count];
        candidates.iter().for_each(|candidate| mask[candidate.cell] = true);
        let find = |cell| candidates.binary_search_by_key(&cell, |candidate| candidate.cell).ok();
        let parts = components(&mask, self.columns).into_iter().map(|runs| {
            let cells = runs.iter().flat_map(|run| run.indices(self.columns));
            cells.filter_map(find).map(|index| candidates[index]).collect::<Vec<_>>()
        });
        parts.filter(|part| matters(part)).collect()
    }

    fn stays(&self, part: &[&Candidate], rate: f32) -> bool {
        let flux: f32 = part.iter().map(|candidate| candidate.lowest).sum();
        let mismatch: f32 = part.iter().map(|c| (c.second - c.lowest - self.noise).max(0.0)).sum();
        let least_moving = (MOVING_OVER_MISMATCH * mismatch).max(LEAST_MOVING * flux);
        mismatch <= AGREEMENT * flux && rate - flux >= least_moving
    }
}

fn cell_noise(cleaned: &Cleaned, seconds: f32) -> f32 {
    cleaned.threshold.noise * CELL as f32 / seconds
}
