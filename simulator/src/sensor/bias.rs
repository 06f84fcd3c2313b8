//! The counts of pixels without charge.

use std::f64::consts::{PI, TAU};

use parfocal_hal::Roi;
use rand::{Rng, RngExt};

use crate::config::CameraConfig;
use crate::seed::Stream;
use crate::simd::add_scaled;

/// Products of a wave along the rows and one along the columns that make up an uneven bias.
const SWELLS: usize = 4;

/// The most half-cycles of such a wave across the sensor. A real dark frame has a tilt and a bow.
const MOST_HALF_CYCLES: f64 = 3.0;

/// The bias of every pixel, which no exposure changes.
#[derive(Debug)]
pub(super) struct Bias {
    level: f32,
    width: usize,
    /// Row by row, what each pixel adds to the level. Empty if the bias is flat.
    pattern: Vec<f32>,
}

impl Bias {
    pub(super) fn new(camera: &CameraConfig, seed: u64) -> Self {
        let image = camera.background_counts.as_deref();
        let level = if image.is_some() { 0.0 } else { camera.bias as f32 };
        let mut pattern = Vec::new();
        if image.is_some() || camera.uneven_bias > 0.0 {
            pattern.resize(camera.width * camera.height, 0.0);
        }
        if camera.uneven_bias > 0.0 {
            swell(&mut pattern, camera, &mut Stream::UnevenBias.of(seed));
        }
        for (pixel, counts) in pattern.iter_mut().zip(image.into_iter().flatten()) {
            *pixel += counts;
        }
        Self { level, width: camera.width, pattern }
    }

    /// Fills `row` for the bins whose top is the sensor's row `top`. A bin is read once, so it has
    /// the mean bias of its pixels.
    pub(super) fn fill(&self, row: &mut [f32], top: usize, region: &Roi, binning: usize) {
        row.fill(self.level);
        let weight = 1.0 / (binning * binning) as f32;
        for pattern in self.pattern.chunks_exact(self.width).skip(top).take(binning) {
            super::binning::collect(row, 0, &pattern[region.x..][..region.width], binning, weight);
        }
    }
}

/// Fills a dark `pattern` with a smooth shape whose mean is zero, and whose furthest pixel is
/// `uneven_bias` from that.
fn swell(pattern: &mut [f32], camera: &CameraConfig, rng: &mut impl Rng) {
    for _ in 0..SWELLS {
        let [along, down] = [camera.width, camera.height].map(|pixels| {
            let per_pixel = rng.random::<f64>() * MOST_HALF_CYCLES * PI / pixels as f64;
            let phase = rng.random::<f64>() * TAU;
            (0..pixels).map(|at| (at as f64 * per_pixel + phase).cos() as f32).collect::<Vec<_>>()
        });
        for (row, height) in pattern.chunks_exact_mut(camera.width).zip(down) {
            add_scaled(row, &along, height);
        }
    }
    let mean = pattern.iter().map(|&counts| f64::from(counts)).sum::<f64>() / pattern.len() as f64;
    let mean = mean as f32;
    let furthest = pattern.iter().map(|counts| (counts - mean).abs()).fold(f32::EPSILON, f32::max);
    let scale = camera.uneven_bias as f32 / furthest;
    pattern.iter_mut().for_each(|counts| *counts = (*counts - mean) * scale);
}
