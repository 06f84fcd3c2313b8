//! The counts of pixels without charge.

use std::f64::consts::{PI, TAU};

use parfocal_hal::Roi;
use rand::{Rng, RngExt};

use super::binning::collect;
use crate::aligned::Aligned;
use crate::config::{CameraConfig, Config};
use crate::seed::{Stream, normal};
use crate::simd::add_scaled;

/// Products of a wave along the rows and one along the columns that make up an uneven bias.
const SWELLS: usize = 4;

/// The most half-cycles of such a wave across the sensor. A real dark frame has a tilt and a bow.
const MOST_HALF_CYCLES: f64 = 3.0;

/// Frames over which the bias drifts: its offset is the moving sum of this many random steps.
const DRIFT_FRAMES: u64 = 4;

/// The bias of every pixel, which does not depend on the length of the exposure.
#[derive(Debug)]
pub(super) struct Bias {
    seed: u64,
    level: f64,
    drift: f64,
    row_noise: f64,
    width: usize,
    /// Row by row, what each pixel adds to the level. Empty if the bias is flat.
    pattern: Aligned<f32>,
}

impl Bias {
    pub(super) fn new(Config { camera, sensor, .. }: &Config, seed: u64) -> Self {
        let image = camera.background_counts.as_deref();
        let has_stripes = sensor.column_pattern > 0.0 || sensor.row_pattern > 0.0;
        let is_flat = image.is_none() && camera.uneven_bias == 0.0 && !has_stripes;
        let mut pattern = Aligned::zeros(if is_flat { 0 } else { camera.width * camera.height });
        if camera.uneven_bias > 0.0 {
            swell(&mut pattern, camera, &mut Stream::UnevenBias.of(seed));
        }
        if has_stripes {
            let [across, down] =
                &mut [Stream::ColumnPattern, Stream::RowPattern].map(|s| s.of(seed));
            let column = |_| normal(across, sensor.column_pattern) as f32;
            let columns: Vec<f32> = (0..camera.width).map(column).collect();
            for row in pattern.chunks_exact_mut(camera.width) {
                let offset = normal(down, sensor.row_pattern) as f32;
                row.iter_mut().zip(&columns).for_each(|(pixel, column)| *pixel += column + offset);
            }
        }
        for (pixel, counts) in pattern.iter_mut().zip(image.into_iter().flatten()) {
            *pixel += counts;
        }
        Self {
            seed,
            level: if image.is_some() { 0.0 } else { camera.bias },
            drift: sensor.bias_drift,
            row_noise: sensor.row_noise,
            width: camera.width,
            pattern,
        }
    }

    /// The level of each row of exposure `number` in turn, with the drift and the rows' noise.
    pub(super) fn levels(&self, number: u64) -> impl Iterator<Item = f32> {
        let sigma = self.drift / (DRIFT_FRAMES as f64).sqrt();
        let step = |number| normal(&mut Stream::BiasDrift(number).of(self.seed), sigma);
        let level = self.level + (number..number + DRIFT_FRAMES).map(step).sum::<f64>();
        let mut rng = Stream::RowNoise(number).of(self.seed);
        std::iter::repeat_with(move || (level + normal(&mut rng, self.row_noise)) as f32)
    }

    /// Adds the fixed pattern to the bins whose top is the sensor's row `top`. A bin is read once,
    /// so it has the mean bias of its pixels.
    pub(super) fn add_pattern(&self, row: &mut [f32], top: usize, region: &Roi, binning: usize) {
        let weight = 1.0 / (binning * binning) as f32;
        for pattern in self.pattern.chunks_exact(self.width).skip(top).take(binning) {
            collect(row, 0, &pattern[region.x..][..region.width], binning, weight);
        }
    }
}

/// Fills a dark `pattern` with a smooth shape whose mean is zero, and whose furthest pixel is
/// `uneven_bias` from that.
fn swell(pattern: &mut [f32], camera: &CameraConfig, rng: &mut impl Rng) {
    let mut mean = 0.0;
    for _ in 0..SWELLS {
        let [along, down] = [camera.width, camera.height].map(|pixels| {
            let per_pixel = rng.random::<f64>() * MOST_HALF_CYCLES * PI / pixels as f64;
            let phase = rng.random::<f64>() * TAU;
            (0..pixels).map(|at| (at as f64 * per_pixel + phase).cos() as f32).collect::<Vec<_>>()
        });
        mean += along.iter().sum::<f32>() * down.iter().sum::<f32>() / pattern.len() as f32;
        for (row, height) in pattern.chunks_exact_mut(camera.width).zip(down) {
            add_scaled(row, &along, height);
        }
    }
    // Positive floats are in the order of their bits, whose maximum is vectorised.
    let furthest = pattern.iter().map(|counts| (counts - mean).abs().to_bits()).fold(0, u32::max);
    let scale = camera.uneven_bias as f32 / f32::from_bits(furthest).max(f32::EPSILON);
    pattern.iter_mut().for_each(|counts| *counts = (*counts - mean) * scale);
}
