//! The level and the noise of the unlit part of a frame.

use crate::blocks::Blocks;

/// Pixels in each half of a sampled strip.
const HALF_STRIP: usize = 16;
/// Strips sampled. The darkest quarter of them fixes the noise to 1.5%.
const STRIPS: usize = 1024;
/// A step between neighbours past this many times the rms step is a spike, not noise.
const STEP_CLIP: f64 = 4.5;
/// Least noise assumed of whole counts: below it they are too far from Gaussian for sigma tests.
const LEAST_COUNT_NOISE: f32 = 0.5;
/// Larger magnitudes are no measurement, and their squares would overflow.
const LARGEST_VALUE: f32 = 1e15;
/// Tiles needed for their histogram to have a mode.
const LEAST_TILES: usize = 128;
/// Largest tile side in pixels. Larger tiles would not fit in the gaps of a wide pattern.
const LARGEST_TILE: usize = 16;

/// Whether a pixel holds a usable number.
pub(crate) fn is_valid(value: f32) -> bool {
    value.abs() <= LARGEST_VALUE
}

/// A first estimate, from a sample of the raw pixels.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Floor {
    /// Background in counts, good to a fraction of the noise.
    pub(crate) level: f32,
    /// Rms noise in counts.
    pub(crate) noise: f32,
    /// Whether the pixels are whole numbers, and so presumably counts with shot noise.
    pub(crate) counts: bool,
}

impl Floor {
    /// Ranks short strips by the brightness of their ends and measures the middle half of the
    /// darkest. Measuring the pixels that were ranked would select low noise as well.
    pub(crate) fn sample(pixels: &[f32]) -> Self {
        let half = HALF_STRIP.min(pixels.len() / 16).max(1);
        // An odd stride walks across the columns of a sensor whose width is a power of two.
        let stride = (pixels.len() / STRIPS).max(2 * half) | 1;
        let mut strips: Vec<(f32, &[f32])> = pixels
            .windows(2 * half)
            .step_by(stride)
            .map(|strip| {
                let (before, rest) = strip.split_at(half / 2);
                let (middle, after) = rest.split_at(half);
                (before.iter().chain(after).sum(), middle)
            })
            .filter(|(sum, _)| is_valid(*sum))
            .collect();
        let darkest = strips.len().div_ceil(4);
        if darkest < strips.len() {
            strips.select_nth_unstable_by(darkest, |a, b| a.0.total_cmp(&b.0));
        }
        let mut values = Vec::with_capacity(darkest * half);
        let mut steps = Vec::with_capacity(darkest * half);
        for (_, strip) in &strips[..darkest] {
            values.extend(strip.iter().copied().filter(|&v| is_valid(v)));
            steps.extend(strip.windows(2).map(|p| (p[1] - p[0]).abs()).filter(|&d| is_valid(d)));
        }
        if values.is_empty() {
            values.extend(pixels.iter().copied().find(|&v| is_valid(v)));
        }
        let counts = values.iter().all(|&v| v == v as i64 as f32);
        Self { level: quantile(&mut values, 0.5), noise: noise_of(&mut steps, counts), counts }
    }

    /// The noise that significance tests assume.
    pub(crate) fn test_noise(&self) -> f32 {
        let rounding = 8.0 * f32::EPSILON * self.level.abs();
        // A noise-free image of small fractions on exact zeros only looks like counts.
        let least = if self.counts && (self.level != 0.0 || self.noise > 0.0) {
            LEAST_COUNT_NOISE
        } else {
            0.0
        };
        self.noise.max(least).max(rounding)
    }

    /// The background to a small fraction of the noise: the lowest mode of the tile means.
    /// A mean or median would count a wide, faint pattern as background.
    pub(crate) fn refine(&self, cells: &Blocks) -> f32 {
        let mut tiles = cells.halved();
        while tiles.side < LARGEST_TILE && tiles.sums.len() >= 4 * LEAST_TILES {
            tiles = tiles.halved();
        }
        let tiles = if tiles.sums.len() < LEAST_TILES { cells } else { &tiles };
        let full = (tiles.side * tiles.side) as f32;
        let whole = tiles.sums.iter().zip(&tiles.pixels).filter(|&(_, &n)| n == full);
        let mut means: Vec<f32> = whole.map(|(sum, _)| sum / full).collect();
        let reach = 2.0 * self.test_noise() / tiles.side as f32;
        let mut mode = quantile(&mut means, 0.1);
        for _ in 0..8 {
            let near = means.iter().filter(|&&mean| (mean - mode).abs() <= reach);
            let (sum, n) = near.fold((0.0, 0.0_f32), |(sum, n), mean| (sum + mean - mode, n + 1.0));
            mode += sum / n.max(1.0);
        }
        self.level + mode
    }
}

/// Noise from the steps between neighbours, which a smooth pattern hardly changes. A clipped rms,
/// because a median of whole numbers moves in jumps.
fn noise_of(steps: &mut [f32], counts: bool) -> f32 {
    /// The median of the magnitude of a unit Gaussian.
    const MEDIAN_MAGNITUDE: f64 = 0.6745;
    let quantum = if counts { 1.0 } else { 0.0 };
    let mut rms = f64::from(quantile(steps, 0.5)) / MEDIAN_MAGNITUDE;
    for _ in 0..2 {
        let limit = STEP_CLIP * rms + quantum;
        let kept = steps.iter().map(|&step| f64::from(step)).filter(|&step| step <= limit);
        let (sum, n) = kept.fold((0.0, 0_u32), |(sum, n), step| (sum + step * step, n + 1));
        rms = (sum / f64::from(n.max(1))).sqrt();
    }
    (rms / std::f64::consts::SQRT_2) as f32
}

/// The value below which `fraction` of `values` lie; zero if there are none. Reorders them.
pub(crate) fn quantile(values: &mut [f32], fraction: f32) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f32 * fraction) as usize, f32::total_cmp).1
}
