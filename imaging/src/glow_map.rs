//! The shape of a glow, from what several frames show of it.

use crate::background::quantile;

/// Share of the brightest tile's light by which two frames may differ on a tile of the same glow.
const AGREEMENT: f32 = 0.03;
/// The share of the tiles, the brightest, by which two frames' glows are compared in strength.
pub(crate) const BRIGHTEST: f32 = 0.15;

/// The lowest two means that each tile has had, in counts of the first frame.
#[derive(Debug, Clone)]
pub(crate) struct GlowMap {
    lowest: Vec<f32>,
    second: Vec<f32>,
    pub(crate) frames: usize,
}

impl GlowMap {
    pub(crate) fn new(means: &[f32]) -> Self {
        Self { lowest: means.into(), second: vec![f32::INFINITY; means.len()], frames: 1 }
    }

    /// How many times as strong the glow is in a frame with these tile `means`. Flicker and the
    /// exposure change that.
    fn strength(&self, means: &[f32]) -> f32 {
        /// A pattern may lie on over half of the glow, so a ratio below the median is taken.
        const CLEAR_OF_THE_PATTERN: f32 = 0.35;
        let bright = quantile(&mut self.lowest.clone(), 1.0 - BRIGHTEST).max(f32::MIN_POSITIVE);
        let tiles = self.lowest.iter().zip(means).filter(|(lowest, _)| **lowest >= bright);
        let mut ratios: Vec<f32> = tiles.map(|(lowest, mean)| mean / lowest).collect();
        quantile(&mut ratios, CLEAR_OF_THE_PATTERN).max(f32::EPSILON)
    }

    pub(crate) fn add(&mut self, means: &[f32]) {
        let strength = self.strength(means);
        for ((lowest, second), mean) in self.lowest.iter_mut().zip(&mut self.second).zip(means) {
            let mean = mean / strength;
            (*lowest, *second) = (lowest.min(mean), second.min(lowest.max(mean)));
        }
        self.frames += 1;
    }

    /// Takes the pattern off those of a frame's tile `means` on which two frames have agreed, and
    /// says which tiles those are. The means have `noise`.
    pub(crate) fn uncover(&self, means: &mut [f32], noise: f32) -> Vec<bool> {
        let strength = self.strength(means);
        let top = quantile(&mut self.lowest.clone(), 0.99) * strength;
        let allowed = AGREEMENT * top + 3.0 * noise;
        let tiles = means.iter_mut().zip(self.lowest.iter().zip(&self.second));
        let uncover = |(mean, (lowest, second)): (&mut f32, (&f32, &f32))| {
            let is_known = (second - lowest) * strength <= allowed;
            if is_known && *mean > second * strength + allowed {
                *mean = (lowest + second) / 2.0 * strength;
            }
            is_known
        };
        tiles.map(uncover).collect()
    }
}
