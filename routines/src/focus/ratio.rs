//! Reading the aberrations from the ratio of two power spectra.
//!
//! A defocus d and an astigmatism (a, b) damp the power at the frequency k and the direction θ by
//! exp(-q), with q = (π k / D)² (d² + a² + b² + 2 d (a cos 2θ + b sin 2θ)), where D is the depth of
//! field. Between frames at d - t and d + t the specimen cancels, and so does any drift. The
//! logarithm of their ratio is (2π k / D)² t (d + a cos 2θ + b sin 2θ), which is linear in all three.
//! This is the model of MAPFoSt (Binding, Mikula and Denk, 2013), here fitted by least squares.
//!
//! A probe that is no Gaussian follows it only while q is small. But any probe gives a ratio of 1 in
//! focus, so its shape changes how fast the routine gets there, and not where it ends.

use std::f64::consts::PI;

use nalgebra::{Matrix4, Vector3, Vector4};
use parfocal_imaging::{PowerCell, PowerSpectrum};

/// The largest q that is used. The transfer of a disc has its first zero at 3.67.
const MOST_DAMPING: f64 = 3.0;
/// Times q², the error of taking the probe for a Gaussian. For a disc it is q²/12.
const SHAPE_ERROR: f64 = 0.04;
/// The variance of one frequency's log ratio that is owed to a specimen that charges or drifts.
const CHANGE: f64 = 0.05;
/// A cell counts if its signal is this share of the noise, and as many standard errors more.
const CLEAR_SHARE: f64 = 0.3;
const CLEAR_ERRORS: f64 = 3.0;
const FEWEST_CELLS: usize = 10;
/// Cells over which the level of a spectrum is averaged: some rings of them.
const LEVEL_CELLS: usize = 48;
/// Fits, of which each chooses its cells by the one before.
const PASSES: usize = 4;

/// Defocus and the two astigmatisms, in metres.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    pub(super) value: Vector3<f64>,
    /// The standard error of the least certain of them.
    pub(super) error: f64,
}

/// The logarithm of one cell's ratio.
struct Sample {
    moments: Vector3<f64>,
    log_ratio: f64,
    variance: f64,
    /// The more blurred frame's q, if the specimen's power falls as 1/k², as that of most does.
    fall: f64,
}

/// Two spectra, over the cells in which both have signal.
pub(super) struct Ratio(Vec<Sample>);

impl Ratio {
    pub(super) fn of(top: &PowerSpectrum, bottom: &PowerSpectrum) -> Self {
        let references = [top, bottom].map(highest_level);
        let samples = top.cells.iter().zip(&bottom.cells).filter_map(|(top, bottom)| {
            // The sharper frame may have detail even at the highest frequencies.
            let noise = top.noise.min(bottom.noise);
            let signals = [top.power - noise, bottom.power - noise];
            let least = noise * (CLEAR_SHARE + CLEAR_ERRORS / top.count.sqrt());
            let scatter = signals.map(|signal| (2.0 + noise / signal) * noise / signal);
            signals.iter().all(|signal| *signal > least).then(|| Sample {
                moments: top.moments.into(),
                log_ratio: (signals[0] / signals[1]).ln(),
                variance: (scatter[0] + scatter[1] + CHANGE) / top.count,
                fall: (references[0] / signals[0]).max(references[1] / signals[1]).ln()
                    - top.moments[0].ln(),
            })
        });
        Self(samples.collect())
    }

    /// The middle frequency of those with signal, in cycles per pixel.
    pub(super) fn typical_frequency(&self) -> f64 {
        self.0.get(self.0.len() / 2).map_or(0.0, |sample| sample.moments.x.sqrt())
    }

    /// The aberrations between frames `step` short of them and `step` beyond, for this `depth` of
    /// field. Unless that `is_known`, the spectra themselves tell where the damping is too strong.
    pub(super) fn read(&self, step: f64, depth: f64, is_known: bool) -> Option<Reading> {
        let per_slope = (depth / (2.0 * PI)).powi(2) / step;
        let mut reading = Reading { value: Vector3::zeros(), error: 0.0 };
        for pass in 0..PASSES {
            let value = reading.value;
            let fitted = self.slopes(|Sample { moments, fall, .. }| {
                let ratio = moments.dot(&value).abs() / per_slope;
                let astigmatic = 2.0 * value.x * moments.yz().dot(&value.yz());
                let mean = moments.x * (value.norm_squared() + step * step) + astigmatic;
                if is_known { (PI / depth).powi(2) * mean + ratio / 2.0 } else { ratio.max(*fall) }
            });
            match fitted {
                Some((slopes, error)) => {
                    reading = Reading { value: slopes * per_slope, error: error * per_slope }
                }
                None if pass == 0 => return None,
                None => break,
            }
        }
        Some(reading)
    }

    /// (π t / D)² and its standard error, from a `middle` frame and two `sides` that are t either way
    /// from it. It is thought to be about `expected`. The aberrations drop out, but unless
    /// `middle` `is_focused` they add to the damping.
    pub(super) fn curvature(
        middle: &PowerSpectrum,
        sides: &[PowerSpectrum; 2],
        expected: f64,
        is_focused: bool,
    ) -> Option<(f64, f64)> {
        let [short, long] = sides.each_ref().map(|side| {
            Self::of(middle, side).slopes(|sample| {
                (expected * sample.moments.x).max(if is_focused { 0.0 } else { sample.fall })
            })
        });
        let ((short, short_error), (long, long_error)) = (short?, long?);
        Some(((short.x + long.x) / 2.0, short_error.hypot(long_error) / 2.0))
    }

    /// How the log ratio grows with each moment, and the largest standard error of that. A constant
    /// is fitted too, for a change of contrast. `damping` gives q in the more blurred frame.
    fn slopes(&self, damping: impl Fn(&Sample) -> f64) -> Option<(Vector3<f64>, f64)> {
        let (mut normal, mut pull) = (Matrix4::zeros(), Vector4::zeros());
        let (mut squares, mut count) = (0.0, 0);
        for sample @ Sample { moments, log_ratio, variance, .. } in &self.0 {
            let q = damping(sample);
            if q < MOST_DAMPING {
                let (row, weight) =
                    (moments.push(1.0), 1.0 / (variance + (SHAPE_ERROR * q * q).powi(2)));
                normal += row * row.transpose() * weight;
                pull += row * (log_ratio * weight);
                squares += log_ratio * log_ratio * weight;
                count += 1;
            }
        }
        let covariance = normal.cholesky().filter(|_| count >= FEWEST_CELLS)?.inverse();
        let fit = covariance * pull;
        let misfit = ((squares - fit.dot(&pull)) / (count - fit.len()) as f64).max(1.0);
        let error = (covariance.diagonal().xyz().max() * misfit).sqrt();
        (fit.sum() + error).is_finite().then(|| (fit.xyz(), error))
    }
}

/// The most that the signal times k² reaches, over a few rings together.
fn highest_level(spectrum: &PowerSpectrum) -> f64 {
    let level = |cells: &[PowerCell]| {
        let sum = cells.iter().map(|cell| (cell.power - cell.noise) * cell.moments[0] * cell.count);
        sum.sum::<f64>() / cells.iter().map(|cell| cell.count).sum::<f64>()
    };
    spectrum.cells.chunks(LEVEL_CELLS).map(level).fold(0.0, f64::max)
}
