//! Uniform, normal and Poisson random numbers, a block at a time.
//!
//! A frame needs half a million draws, and `rand_distr` makes them one by one. These are tested
//! against the exact distributions.

use std::array::from_fn;
use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

use rand::Rng;

use crate::simd::{ROUNDER, horner, nearest, sin_cos};

/// Values drawn at once.
pub(super) const BLOCK: usize = 64;
const HALF: usize = BLOCK / 2;

/// Poisson means from here up use an expansion about the normal distribution, whose cumulative
/// probabilities are then right to 1e-4. Smaller ones are inverted exactly.
const LARGE_MEAN: f32 = 12.0;

/// Inversion stops at terms smaller than this, which a 24-bit uniform number cannot resolve.
const NEGLIGIBLE: f32 = 3e-8;

pub(super) type Block = [f32; BLOCK];

/// Independent xoshiro128++ generators (Blackman and Vigna), side by side.
#[derive(Debug, Clone)]
#[repr(align(64))]
pub(super) struct Variates([[u32; HALF]; 4]);

impl Variates {
    pub(super) fn new(rng: &mut impl Rng) -> Self {
        Self(from_fn(|_| from_fn(|_| rng.next_u32())))
    }

    #[inline(always)]
    fn bits(&mut self) -> [u32; HALF] {
        let [a, b, c, d] = &mut self.0;
        let mut bits = [0; HALF];
        for i in 0..HALF {
            bits[i] = a[i].wrapping_add(d[i]).rotate_left(7).wrapping_add(a[i]);
            let shifted = b[i] << 9;
            c[i] ^= a[i];
            d[i] ^= b[i];
            b[i] ^= c[i];
            a[i] ^= d[i];
            c[i] ^= shifted;
            d[i] = d[i].rotate_left(11);
        }
        bits
    }

    /// Uniform in [0, 1).
    #[inline(always)]
    fn uniform(&mut self) -> Block {
        let bits = [self.bits(), self.bits()];
        let mut out = [0.0; BLOCK];
        for (out, bits) in out.iter_mut().zip(bits.as_flattened()) {
            *out = (bits >> 8) as i32 as f32 / (1 << 24) as f32;
        }
        out
    }

    /// Standard normal, by the Box-Muller transform, with tails out to 6.5 sigma.
    #[inline(always)]
    pub(super) fn normal(&mut self) -> Block {
        let (radial, angular) = (self.bits(), self.bits());
        let mut out = [0.0; BLOCK];
        for i in 0..HALF {
            let uniform = (radial[i] >> 1 | 1) as i32 as f32 / (1u32 << 31) as f32;
            let radius = (-2.0 * ln(uniform)).abs().sqrt();
            // The high bits choose an angle on the right half of the circle, the lowest a half.
            let (sin, cos) = sin_cos(angular[i] as i32 as f32 * (PI / (1u64 << 32) as f32));
            out[i] = radius * sin;
            out[HALF + i] = f32::from_bits((radius * cos).to_bits() ^ angular[i] << 31);
        }
        out
    }

    /// Poisson, with these means.
    #[inline(always)]
    pub(super) fn poisson(&mut self, means: &Block) -> Block {
        let any_small = means.iter().fold(false, |any, &mean| any | (mean < LARGE_MEAN));
        let any_large = means.iter().fold(false, |any, &mean| any | (mean >= LARGE_MEAN));
        let mut counts = if any_small { self.invert(means) } else { [0.0; BLOCK] };
        if any_large {
            let normal = self.normal();
            for i in 0..BLOCK {
                // The Cornish-Fisher expansion of the Poisson quantile, in powers of 1/sigma.
                let (w, sigma) = (normal[i], means[i].sqrt());
                let terms = [
                    horner(w * w, [1.0 / 270.0, 7.0 / 810.0, -8.0 / 405.0]),
                    horner(w * w, [-1.0 / 72.0, -1.0 / 36.0]) * w,
                    horner(w * w, [1.0 / 6.0, 1.0 / 3.0]),
                ];
                let count = (sigma.mul_add(w, means[i]) + horner(1.0 / sigma, terms)).floor();
                if means[i] >= LARGE_MEAN {
                    counts[i] = if count > 0.0 { count } else { 0.0 };
                }
            }
        }
        counts
    }

    /// Takes P(0), P(1), ... from a uniform number until it runs out. Large means give zero.
    #[inline(always)]
    fn invert(&mut self, means: &Block) -> Block {
        let mut left = self.uniform();
        // P(0) is at least 1 - mean, which settles most blocks of a dark frame.
        if !left.iter().zip(means).fold(false, |any, (left, mean)| any | (left + mean > 1.0)) {
            return [0.0; BLOCK];
        }
        let (mut small, mut term, mut counts) = ([0.0; BLOCK], [0.0; BLOCK], [0.0; BLOCK]);
        for i in 0..BLOCK {
            small[i] = if means[i] < LARGE_MEAN { means[i] } else { 0.0 };
            term[i] = exp(-small[i]);
        }
        let mut k = 0.0;
        loop {
            // Two terms a turn, because the test that ends the loop is hard to predict.
            let per_k = [1.0 / (k + 1.0), 1.0 / (k + 2.0)];
            let mut unfinished = false;
            for i in 0..BLOCK {
                let mut more = false;
                for per_k in per_k {
                    left[i] -= term[i];
                    term[i] *= small[i] * per_k;
                    more = (left[i] >= 0.0) & (term[i] > NEGLIGIBLE);
                    counts[i] += if more { 1.0 } else { 0.0 };
                }
                unfinished |= more;
            }
            if !unfinished {
                return counts;
            }
            k += 2.0;
        }
    }
}

/// The logarithm of a positive number: x = 2^e m with m near 1, and ln m = 2 artanh((m-1)/(m+1)).
#[inline(always)]
fn ln(x: f32) -> f32 {
    let exponent = x.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
    let m = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let s = (m - 1.0) / (m + 1.0);
    (exponent as f32).mul_add(LN_2, s * horner(s * s, [2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]))
}

/// e^x for |x| < 80, as 2^n e^r with r small enough for Taylor's series.
#[inline(always)]
fn exp(x: f32) -> f32 {
    let n = x * LOG2_E + ROUNDER - ROUNDER;
    let series = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let bits = horner(n.mul_add(-LN_2, x), series).to_bits();
    f32::from_bits(bits.wrapping_add((nearest(x * LOG2_E) << 23) as u32))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seed::Stream;
    use crate::simd::kernel;

    const DRAWS: usize = 1 << 22;

    /// Kolmogorov's bound, which a true sample of this size passes once in 10,000 times.
    const KOLMOGOROV: f64 = 2.23 / 2048.0;

    kernel! {
        /// Poisson draws with these means, or normal ones without.
        fn draws(means: Option<&Block>) -> Vec<Block> {
            let mut variates = Variates::new(&mut Stream::Exposure(1).of(1));
            let mut blocks = Vec::new();
            for _ in 0..DRAWS / BLOCK {
                blocks.push(match means {
                    Some(means) => variates.poisson(means),
                    None => variates.normal(),
                });
            }
            blocks
        }
    }

    /// Holds a histogram to exact probabilities, in the bulk (Kolmogorov) and bin by bin, which
    /// reaches into the tails.
    #[track_caller]
    fn assert_distributed(bins: impl Iterator<Item = usize>, exact: &[f64]) {
        let mut seen = vec![0.0; exact.len()];
        bins.for_each(|bin| seen[bin] += 1.0);
        let (n, mut excess) = (seen.iter().sum::<f64>(), 0.0);
        for (bin, (seen, p)) in seen.iter().zip(exact).enumerate() {
            excess += seen / n - p;
            assert!(excess.abs() < KOLMOGOROV * (DRAWS as f64 / n).sqrt(), "{excess} up to {bin}");
            assert!(
                (seen - n * p).abs() < 5.0 * (n * p).sqrt() + 3.0,
                "{seen} for {} in {bin}",
                n * p
            );
        }
    }

    fn poisson_probabilities(mean: f32) -> Vec<f64> {
        let (mean, mut ln_p) = (f64::from(mean), -f64::from(mean));
        let next = |k| {
            let p = ln_p.exp();
            ln_p += (mean / f64::from(k)).ln();
            p
        };
        (1..(mean + 8.0 * mean.sqrt()) as u32 + 10).map(next).collect()
    }

    #[test]
    fn poisson_draws_have_the_exact_distribution() {
        for mean in [0.0, 0.01, 0.7, 3.0, LARGE_MEAN - 0.01, LARGE_MEAN, 30.0, 1000.0, 46_000.0] {
            let counts = draws(Some(&[mean; BLOCK]));
            let counts = counts.as_flattened().iter().map(|&count| count as usize);
            assert_distributed(counts, &poisson_probabilities(mean));
        }
    }

    #[test]
    fn small_and_large_means_can_share_a_block() {
        let means = [0.2, 5.0, 20.0, 500.0];
        let counts = draws(Some(&from_fn(|i| means[i % 4])));
        for (i, mean) in means.into_iter().enumerate() {
            let counts = counts.as_flattened()[i..].iter().step_by(4).map(|&count| count as usize);
            assert_distributed(counts, &poisson_probabilities(mean));
        }
    }

    #[test]
    fn normal_draws_have_the_exact_distribution() {
        // Bins of 0.1 from -7 to 7, integrated by Simpson's rule.
        let density = |x: f64| (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
        let bin = |x: f64| (density(x) + 4.0 * density(x + 0.05) + density(x + 0.1)) / 60.0;
        let exact: Vec<f64> = (-70..70).map(|i| bin(f64::from(i) / 10.0)).collect();
        let blocks = draws(None);
        assert_distributed(
            blocks.as_flattened().iter().map(|x| (x * 10.0 + 70.0) as usize),
            &exact,
        );
    }

    #[test]
    fn normal_draws_are_uncorrelated_between_pixels() {
        let blocks = draws(None);
        let values = blocks.as_flattened();
        for lag in [1, HALF, BLOCK, 1024] {
            let pairs =
                || values.iter().zip(&values[lag..]).map(|(&a, &b)| (f64::from(a), f64::from(b)));
            let linear: f64 = pairs().map(|(a, b)| a * b).sum();
            let squares: f64 = pairs().map(|(a, b)| (a * a - 1.0) * (b * b - 1.0) / 2.0).sum();
            assert!(linear.abs().max(squares.abs()) < 4.5 * (DRAWS as f64).sqrt(), "lag {lag}");
        }
    }
}
