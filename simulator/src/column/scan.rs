//! From the specimen to a noisy image: the probe's blur, and the detector.

use std::f64::consts::PI;

use ndarray::Array2;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;

use super::geometry::Affine;
use super::specimen;

/// Pixels drawn beyond each edge, from which the blur brings light in.
const MARGIN: usize = 16;
/// A variance in px² below which the blur changes nothing.
const NEGLIGIBLE: f64 = 0.004;
/// The counts of an average pixel, and of a dark one.
const GREY: f32 = 20_000.0;
const BLACK: f32 = 2000.0;
/// The detector's own noise, in electrons.
const READ_NOISE: f32 = 1.0;
/// From this many electrons on, shot noise is taken as Gaussian.
const MANY: f32 = 30.0;

/// One exposure, with all that decides it.
pub(super) struct Scan {
    pub(super) specimen: u64,
    pub(super) to_pixels: Affine,
    pub(super) size: [usize; 2],
    /// The probe's covariance xx, xy, yy in px².
    pub(super) blur: [f64; 3],
    /// Electrons that an average pixel detects with the beam on it.
    pub(super) dose: f32,
    pub(super) is_lit: bool,
    /// The detector's gain, and its offset as a share of an average pixel.
    pub(super) contrast: f32,
    pub(super) brightness: f32,
}

impl Scan {
    pub(super) fn render(&self, rng: &mut ChaCha8Rng) -> Array2<f32> {
        let padded = self.size.map(|side| side + 2 * MARGIN);
        let mut light =
            specimen::draw(self.specimen, &self.to_pixels.shifted([MARGIN as f64; 2]), padded);
        if self.blur[0] + self.blur[2] > NEGLIGIBLE {
            blur(&mut light, padded, self.blur);
        }
        Array2::from_shape_fn((self.size[1], self.size[0]), |(y, x)| {
            let mean = self.dose
                * light[(y + MARGIN) * padded[0] + x + MARGIN].max(0.0)
                * f32::from(self.is_lit);
            let (counted, variance) = match mean < MANY {
                true => (Poisson::new(mean).map_or(0.0, |poisson| poisson.sample(rng)), 0.0),
                false => (mean, mean),
            };
            let noise =
                (variance + READ_NOISE.powi(2)).sqrt() * rng.sample::<f32, _>(StandardNormal);
            let level = self.contrast * (counted + noise) / self.dose.max(1.0) + self.brightness;
            (BLACK + GREY * level).round().clamp(0.0, 65_535.0)
        })
    }
}

/// Convolves with a Gaussian of covariance xx, xy, yy.
fn blur(image: &mut [f32], [width, height]: [usize; 2], [xx, xy, yy]: [f64; 3]) {
    let mut planner = FftPlanner::new();
    let transposed = |data: &[Complex32], columns: usize| -> Vec<Complex32> {
        (0..columns).flat_map(|column| data[column..].iter().step_by(columns).copied()).collect()
    };
    let mut rows: Vec<Complex32> = image.iter().map(|value| (*value).into()).collect();
    planner.plan_fft_forward(width).process(&mut rows);
    let mut columns = transposed(&rows, width);
    planner.plan_fft_forward(height).process(&mut columns);
    let frequency = |index: usize, length: usize| {
        ((index + length / 2) % length) as f64 / length as f64 - (length / 2) as f64 / length as f64
    };
    for (index, column) in columns.chunks_exact_mut(height).enumerate() {
        let u = frequency(index, width);
        for (index, value) in column.iter_mut().enumerate() {
            let v = frequency(index, height);
            let exponent = (-2.0 * PI * PI * (xx * u * u + 2.0 * xy * u * v + yy * v * v)) as f32;
            *value *= if exponent > -20.0 { exponent.exp() / image.len() as f32 } else { 0.0 };
        }
    }
    planner.plan_fft_inverse(height).process(&mut columns);
    let mut rows = transposed(&columns, height);
    planner.plan_fft_inverse(width).process(&mut rows);
    image.iter_mut().zip(rows).for_each(|(pixel, value)| *pixel = value.re);
}
