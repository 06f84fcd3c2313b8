//! Finding the correlation's peak: to the pixel on its surface, and beyond that in the spectrum.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex32;

use super::STRAY;
use super::spectrum::{RINGS, Spectra};

/// Power below this share of the strongest ring's is leakage from the window, or rounding.
pub(super) const DYNAMIC_RANGE: f64 = 1e-5;
/// The outer rings, whose power is taken for noise until the images have been matched.
const NOISE_RINGS: usize = 8;
/// Share of the noise's power that still counts as signal, for images that are all fine grain.
pub(super) const BENEFIT_OF_DOUBT: f64 = 0.02;
/// A summit near the highest is a rival only if the way there sinks below this share of its height.
const VALLEY: f32 = 0.8;

/// The highest point of the surface, and how far it stands above the next highest summit.
pub(super) struct Peak {
    pub(super) shift: [f64; 2],
    /// 1 less the height of the runner-up over its own.
    pub(super) lead: f64,
}

pub(super) fn ring_means(spectra: &Spectra, value: impl Iterator<Item = f32>) -> [f64; RINGS] {
    let (mut sums, mut counts) = ([0.0; RINGS], [0_u32; RINGS]);
    for (ring, value) in spectra.ring.iter().zip(value) {
        sums[usize::from(*ring)] += f64::from(value);
        counts[usize::from(*ring)] += 1;
    }
    std::array::from_fn(|ring| sums[ring] / f64::from(counts[ring].max(1)))
}

/// The power of the noise, given that of each ring.
pub(super) fn noise_floor(power: &[f64; RINGS]) -> f64 {
    let outer = power[RINGS - NOISE_RINGS..].iter().copied().filter(|power| *power > 0.0);
    let strongest = power.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    outer.fold(strongest, f64::min).max(DYNAMIC_RANGE * strongest)
}

/// Weights that give every ring with signal an equal say, and those of mere noise next to none.
pub(super) fn whitening(spectra: &Spectra, band: &[f32; RINGS]) -> [f32; RINGS] {
    let power = ring_means(spectra, spectra.power.iter().copied());
    let noise = noise_floor(&power);
    std::array::from_fn(|ring| {
        let signal = (power[ring] - noise).max(BENEFIT_OF_DOUBT * noise);
        (signal / (signal + noise).powi(2) * noise) as f32 * band[ring]
    })
}

/// Of the real parts of `surface`.
pub(super) fn highest(surface: &[Complex32], [width, height]: [usize; 2]) -> Option<Peak> {
    let at = |x: usize, y: usize| surface[y % height * width + x % width].re;
    let heights = || surface.iter().map(|value| value.re);
    let top = heights().fold(0.0, f32::max);
    let index =
        heights().position(|value| value == top).filter(|_| top > 0.0 && top.is_finite())?;
    let (x, y) = (index % width, index / width);
    // Noise splits a broad peak into several summits, with no real valley between them.
    let is_on_peak = |other: usize| {
        let apart = |to: usize, from: usize, side: usize| {
            ((to + side + side / 2 - from) % side) as f64 - (side / 2) as f64
        };
        let (dx, dy) = (apart(other % width, x, width), apart(other / width, y, height));
        let along = |from: usize, side: usize, way: f64, step: u8| {
            ((from + side) as f64 + way * f64::from(step) / STRAY).round() as usize
        };
        let height_at = |step| at(along(x, width, dx, step), along(y, height, dy, step));
        dx.hypot(dy) <= STRAY
            && (0..STRAY as u8).all(|step| height_at(step) > VALLEY * surface[other].re)
    };
    let mut runner_up = 0.0;
    for (other, value) in heights().enumerate() {
        if value > runner_up && other != index {
            let (x, y) = (other % width + width - 1, other / width + height - 1);
            if (0..9).all(|k| at(x + k % 3, y + k / 3) <= value) && !is_on_peak(other) {
                runner_up = value;
            }
        }
    }
    let place = |index: usize, length: usize, before: f32, after: f32| {
        let fraction = f64::from(0.5 * (after - before) / (2.0 * top - before - after));
        let whole = if 2 * index > length { index as f64 - length as f64 } else { index as f64 };
        whole + if fraction.is_finite() { fraction } else { 0.0 }
    };
    let shift = [
        place(x, width, at(x + width - 1, y), at(x + 1, y)),
        place(y, height, at(x, y + height - 1), at(x, y + 1)),
    ];
    Some(Peak { shift, lead: f64::from(1.0 - runner_up / top) })
}

/// One Newton step from `shift` towards the peak, and the two images' correlation coefficient.
///
/// Each ring is weighted by how well the images agree in it, which is the maximum-likelihood
/// weight (Knapp and Carter, 1976): noise, aliasing and real change all count against a ring.
pub(super) fn refine(
    spectra: &Spectra,
    shift: [f64; 2],
    band: &[f32; RINGS],
) -> Option<([f64; 2], f64)> {
    let phases = |frequencies: &[f32], shift: f64| -> Vec<Complex32> {
        frequencies
            .iter()
            .map(|f| Complex32::cis((TAU * (f64::from(*f) * shift).fract()) as f32))
            .collect()
    };
    let (across, down) = (phases(&spectra.u, shift[0]), phases(&spectra.v, shift[1]));
    // For each ring: count, power, agreement, the slope (2) and the curvature (3).
    let mut rings = [[0.0_f32; 8]; RINGS];
    let columns =
        spectra.cross.chunks_exact(down.len()).zip(spectra.power.chunks_exact(down.len()));
    for (k, ((cross, power), ring)) in
        columns.zip(spectra.ring.chunks_exact(down.len())).enumerate()
    {
        let (u, twice) = (spectra.u[k], if k == 0 { 1.0 } else { 2.0 });
        for (index, (cross, power)) in cross.iter().zip(power).enumerate() {
            let (Complex32 { re, im }, v) = (cross * across[k] * down[index], spectra.v[index]);
            let terms = [1.0, *power, re, im * u, im * v, re * u * u, re * u * v, re * v * v];
            rings[usize::from(ring[index])]
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += twice * term);
        }
    }
    let strongest =
        rings.iter().map(|sums| f64::from(sums[1] / sums[0].max(1.0))).fold(0.0, f64::max);
    let (mut total, mut agreement) = ([0.0; 8], [0.0; 2]);
    for (sums, band) in
        rings.iter().map(|sums| sums.map(f64::from)).zip(band).filter(|(sums, _)| sums[1] > 0.0)
    {
        let [count, power, shared, ..] = sums;
        let (power, shared) = (power / count, shared / count);
        // Windowed noise agrees by chance to about two standard errors.
        let signal = (shared - 2.0 * (power - shared).max(0.0) / count.sqrt()).max(0.0);
        let noise = (power - shared).max(1e-3 * power).max(1e-2 * DYNAMIC_RANGE * strongest);
        let weight = f64::from(*band) * signal / (noise * (noise + 2.0 * signal));
        total.iter_mut().zip(sums).for_each(|(total, sum)| *total += weight * sum);
        agreement = [
            agreement[0] + f64::from(*band) * count * shared / power,
            agreement[1] + f64::from(*band) * count,
        ];
    }
    let [.., su, sv, uu, uv, vv] = total;
    let determinant = (uu * vv - uv * uv) * TAU;
    let step = [(uv * sv - vv * su) / determinant, (uv * su - uu * sv) / determinant];
    (determinant > 0.0 && uu > 0.0 && step.iter().all(|x| x.is_finite()))
        .then_some((step, agreement[0] / agreement[1]))
}
