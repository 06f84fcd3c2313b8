//! The shift of the part that moves, when another part is fixed to the frame: dust, shading, or a
//! detector's own pattern.
//!
//! With a scene of power S that moves by a phase φ, and a fixed part of power F, the cross-spectrum
//! is S e^(-iφ) + F and the power is S + F. Their difference, S (e^(-iφ) - 1), is free of F.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex32;

use super::peak::{self, Peak, ring_means};
use super::spectrum::{RINGS, Spectra};

/// The sum of squared standard scores, over all rings, from which the phases rule out one common
/// shift. Chance gives about 30.
const EVIDENCE: f64 = 120.0;
/// Radians below which a phase may be owed to rounding. Between copies of one image there is nothing
/// else, and it is too regular to pass for chance.
const ROUNDING: f32 = 1e-4;
/// The first and the last step of the search, in pixels.
const STEPS: [f64; 2] = [1.0, 0.05];
const MOST_MOVES: usize = 60;
/// By how much the squared misfit must grow a pixel away, for the shift to be precise enough.
const DROP: f64 = 9.0;

/// A shift other than `usual` that part of the content has made, if the phases show one. The
/// `spectra` must be windowed for `usual`.
pub(super) fn other_shift(
    spectra: &mut Spectra,
    usual: [f64; 2],
    band: &[f32; RINGS],
) -> Option<Peak> {
    let power = ring_means(spectra, spectra.power.iter().copied());
    let shared = ring_means(spectra, spectra.cross.iter().map(|cross| cross.re));
    let least = peak::DYNAMIC_RANGE * 1e-2 * power.iter().copied().fold(0.0, f64::max);
    let change: [f64; RINGS] = std::array::from_fn(|ring| power[ring] - shared[ring]);
    let noise = peak::noise_floor(&change).max(least);
    let weights: [f32; RINGS] = std::array::from_fn(|ring| {
        let signal = (change[ring] - noise).max(peak::BENEFIT_OF_DOUBT * noise);
        let total = signal + noise;
        (signal / total * noise / (total * power[ring].max(total)).sqrt()) as f32 * band[ring]
    });
    let (size, mean_change) = (spectra.size, change.map(|change| change as f32));
    let surface =
        spectra.correlate(|cross, power, ring| (cross - power + mean_change[ring]) * weights[ring]);
    let peak = peak::highest(surface, size)?;
    if evidence(spectra, usual, peak.shift, band) < EVIDENCE {
        return None;
    }

    // The inverse variances of the real and the imaginary part.
    let trust: [[f64; 2]; RINGS] = std::array::from_fn(|ring| {
        let change = change[ring].max(noise);
        [change, (power[ring] + shared[ring]).max(change)]
            .map(|other| f64::from(band[ring]) / (change * other))
    });
    let height = |shift| explained(spectra, shift, &mean_change, &trust);
    let ([x, y], top) = climb(peak.shift, height);
    let around = [[x + 1.0, y], [x - 1.0, y], [x, y + 1.0], [x, y - 1.0]];
    let is_precise = around.into_iter().all(|near| top - height(near) > DROP);
    Some(Peak { shift: [x, y], lead: if is_precise { peak.lead } else { 0.0 } })
}

/// Calls `visit` with each frequency's index, and e^(iφ) for each of `shifts`.
pub(super) fn for_each_phase<const N: usize>(
    spectra: &Spectra,
    shifts: [[f64; 2]; N],
    mut visit: impl FnMut(usize, [Complex32; N]),
) {
    let phase = |frequency: f32, shift: f64| {
        Complex32::cis((TAU * (f64::from(frequency) * shift).fract()) as f32)
    };
    let down: Vec<_> = spectra.v.iter().map(|v| shifts.map(|[_, y]| phase(*v, y))).collect();
    for (column, u) in spectra.u.iter().enumerate() {
        let across = shifts.map(|[x, _]| phase(*u, x));
        for (row, down) in down.iter().enumerate() {
            visit(column * spectra.v.len() + row, std::array::from_fn(|n| across[n] * down[n]));
        }
    }
}

/// How clearly the phases that `usual` leaves over point to `other`. A change of blur or of
/// contrast leaves none, however much it changes the image.
fn evidence(spectra: &Spectra, usual: [f64; 2], other: [f64; 2], band: &[f32; RINGS]) -> f64 {
    let mut rings = [[0.0; 2]; RINGS];
    for_each_phase(spectra, [usual, other], |index, [usual, other]| {
        let term = f64::from((spectra.cross[index] * usual).im * (usual * other.conj()).im);
        let [sum, squares] = &mut rings[usize::from(spectra.ring[index])];
        *sum += term;
        *squares += term * term + f64::from(ROUNDING * spectra.power[index]).powi(2);
    });
    let score = |[sum, squares]: [f64; 2]| sum.max(0.0).powi(2) / squares.max(f64::MIN_POSITIVE);
    rings.into_iter().zip(band).map(|(ring, band)| f64::from(*band) * score(ring)).sum()
}

/// The squared misfit that a scene moving by `shift` takes away, with its power free in each ring.
fn explained(
    spectra: &Spectra,
    shift: [f64; 2],
    mean_change: &[f32; RINGS],
    trust: &[[f64; 2]; RINGS],
) -> f64 {
    let mut rings = [[0.0; 6]; RINGS];
    for_each_phase(spectra, [shift], |index, [phase]| {
        let ring = usize::from(spectra.ring[index]);
        let seen = spectra.cross[index] - spectra.power[index] + mean_change[ring];
        let (cos, sin) = (phase.re - 1.0, -phase.im);
        let terms = [1.0, cos, cos * cos, sin * sin, seen.re * cos, seen.im * sin];
        rings[ring].iter_mut().zip(terms).for_each(|(sum, term)| *sum += f64::from(term));
    });
    let gain = |([count, cos, cos2, sin2, real, imaginary], [on_real, on_imaginary]): (
        [f64; 6],
        &[f64; 2],
    )| {
        let norm = on_real * (cos2 - cos * cos / count.max(1.0)) + on_imaginary * sin2;
        let overlap = on_real * real + on_imaginary * imaginary;
        if norm > 0.0 { overlap.max(0.0).powi(2) / norm } else { 0.0 }
    };
    rings.into_iter().zip(trust).map(gain).sum()
}

/// The nearest summit of `height` and its height, by ever shorter steps along the axes.
fn climb(mut place: [f64; 2], height: impl Fn([f64; 2]) -> f64) -> ([f64; 2], f64) {
    let (mut step, mut best) = (STEPS[0], height(place));
    for _ in 0..MOST_MOVES {
        let around = [[step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]]
            .map(|[x, y]| [place[0] + x, place[1] + y]);
        match around.into_iter().map(|next| (next, height(next))).find(|(_, new)| *new > best) {
            Some(higher) => (place, best) = higher,
            None if step / 2.0 < STEPS[1] => break,
            None => step /= 2.0,
        }
    }
    (place, best)
}
