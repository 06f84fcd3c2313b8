//! The blur of the probe.

use std::f64::consts::PI;
use std::sync::LazyLock;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex32;
use serde::{Deserialize, Serialize};

/// A variance in px² below which the blur changes nothing.
const NEGLIGIBLE: f64 = 0.004;
/// An exponent beyond which a Gaussian passes nothing.
const OPAQUE: f64 = 20.0;
/// The table of a disc's transfer: its entries per unit of x, and the x at which it ends, below 0.2%.
const PER_UNIT: f64 = 32.0;
const LAST_RING: f64 = 100.0;

/// 2 J₁(x) / x, from J₁(x) = ∫ cos(τ - x sin τ) dτ / π over half a turn.
static DISC: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let angles = || (0..LAST_RING as usize).map(|index| (index as f64 + 0.5) * PI / LAST_RING);
    let bessel = |x: f64| angles().map(|tau| (tau - x * tau.sin()).cos()).sum::<f64>() / LAST_RING;
    let xs = (1..=(PER_UNIT * LAST_RING) as usize).map(|index| index as f64 / PER_UNIT);
    [1.0].into_iter().chain(xs.map(|x| (2.0 * bessel(x) / x) as f32)).collect()
});

/// The shape of a beam that is out of focus. Both have the same rms width.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Blur {
    /// A Gaussian.
    #[default]
    Gaussian,
    /// The evenly filled shadow of a round aperture: a disc, or with astigmatism an ellipse. It
    /// reverses the contrast of some sizes of detail.
    Disc,
}

/// The beam where it meets the specimen.
pub(super) struct Probe {
    pub(super) shape: Blur,
    /// The covariance xx, xy, yy of its cone, in px².
    pub(super) cone: [f64; 3],
    /// The variance of the Gaussian that is left in focus, in px².
    pub(super) source: f64,
}

impl Probe {
    /// The share of its contrast that detail of `u` and `v` cycles per pixel keeps.
    fn transfer(&self, u: f64, v: f64) -> f32 {
        let gaussian = |variance: f64| match 2.0 * PI * PI * variance {
            exponent if exponent < OPAQUE => (-exponent as f32).exp(),
            _ => 0.0,
        };
        let [xx, xy, yy] = self.cone;
        let (cone, source) =
            (xx * u * u + 2.0 * xy * u * v + yy * v * v, self.source * (u * u + v * v));
        match self.shape {
            Blur::Gaussian => gaussian(cone + source),
            Blur::Disc => {
                // A disc's radius is twice its standard deviation.
                let place = 4.0 * PI * cone.max(0.0).sqrt() * PER_UNIT;
                let Some(&[low, high, ..]) = DISC.get(place as usize..) else { return 0.0 };
                (low + (high - low) * place.fract() as f32) * gaussian(source)
            }
        }
    }

    /// Convolves `image` with it.
    pub(super) fn blur(&self, image: &mut [f32], [width, height]: [usize; 2]) {
        if self.cone[0] + self.cone[2] + 2.0 * self.source <= NEGLIGIBLE {
            return;
        }
        let mut planner = FftPlanner::new();
        let transposed = |data: &[Complex32], columns: usize| -> Vec<Complex32> {
            (0..columns)
                .flat_map(|column| data[column..].iter().step_by(columns).copied())
                .collect()
        };
        let mut rows: Vec<Complex32> = image.iter().map(|value| (*value).into()).collect();
        planner.plan_fft_forward(width).process(&mut rows);
        let mut columns = transposed(&rows, width);
        planner.plan_fft_forward(height).process(&mut columns);
        let frequency = |index: usize, length: usize| {
            ((index + length / 2) % length) as f64 / length as f64
                - (length / 2) as f64 / length as f64
        };
        let down: Vec<f64> = (0..height).map(|index| frequency(index, height)).collect();
        for (index, column) in columns.chunks_exact_mut(height).enumerate() {
            let u = frequency(index, width);
            for (value, v) in column.iter_mut().zip(&down) {
                *value *= self.transfer(u, *v) / image.len() as f32;
            }
        }
        planner.plan_fft_inverse(height).process(&mut columns);
        let mut rows = transposed(&columns, height);
        planner.plan_fft_inverse(width).process(&mut rows);
        image.iter_mut().zip(rows).for_each(|(pixel, value)| *pixel = value.re);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disc_spreads_a_point_evenly_out_to_twice_its_standard_deviation() {
        let mut image = vec![0.0; 64 * 64];
        image[32 * 64 + 32] = 1.0;
        Probe { shape: Blur::Disc, cone: [25.0, 0.0, 9.0], source: 0.5 }.blur(&mut image, [64, 64]);
        let level = |x: usize, y: usize| image[(32 + y) * 64 + 32 + x] * (PI * 10.0 * 6.0) as f32;
        for (x, y, expected) in [(0, 0, 1.0), (7, 0, 1.0), (0, 4, 1.0), (13, 0, 0.0), (0, 9, 0.0)] {
            assert!((level(x, y) - expected).abs() < 0.02, "{x}, {y}: {}", level(x, y));
        }
    }
}
