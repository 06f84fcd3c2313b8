//! The mirror's figure error: how its surface departs from the paraboloid, over millimetres.
//!
//! The error is a sum of sine waves across the mirror as the lens sees it. A ray that meets the
//! surface where it is too steep by some angle leaves turned by twice that.

use std::f64::consts::{PI, TAU};

use rand::RngExt;

use super::emission::{RING, Ring};
use super::kernel::Lanes;
use crate::aligned::Aligned;
use crate::config::MirrorConfig;
use crate::seed::{Stream, log_uniform};
use crate::simd::{kernel, nearest, sin_cos};

/// Enough waves for the slopes to be close to normally distributed.
const WAVES: usize = 12;

/// The shortest and longest wave in metres. Diamond turning and clamping leave errors this broad.
const WAVELENGTHS: [f64; 2] = [2e-3, 10e-3];

#[derive(Debug, Clone, Copy)]
struct Wave {
    /// Cycles per metre along y and z.
    frequency: [f64; 2],
    /// In cycles.
    phase: f64,
    /// The most that it turns a ray along y and z, in radians.
    turn: [f64; 2],
}

/// One mirror's figure error.
#[derive(Debug, Clone)]
pub(super) struct Figure {
    focal_length: f64,
    waves: Vec<Wave>,
}

impl Figure {
    pub(super) fn new(mirror: &MirrorConfig, seed: u64) -> Self {
        let mut rng = Stream::Figure.of(seed);
        // A sine's mean square is a half, and evenly spread directions put half of it along each
        // axis, so that the slope along either has a mean square of WAVES amplitude² / 4.
        let amplitude = 2.0 * mirror.slope_error.0 / (WAVES as f64).sqrt();
        let first: f64 = rng.random();
        let wave = |index: usize| {
            let (sin, cos) = ((index as f64 + first) * PI / WAVES as f64).sin_cos();
            let wavelength = log_uniform(&mut rng, WAVELENGTHS);
            Wave {
                frequency: [cos, sin].map(|part| part / wavelength),
                phase: rng.random(),
                turn: [cos, sin].map(|part| 2.0 * amplitude * part),
            }
        };
        let count = if amplitude > 0.0 { WAVES } else { 0 };
        Self { focal_length: mirror.focal_length.0, waves: (0..count).map(wave).collect() }
    }

    /// The radians along y and z by which a ray is turned that meets the mirror at `y`, `z`.
    pub(super) fn turn(&self, y: f64, z: f64) -> [f64; 2] {
        self.waves.iter().fold([0.0; 2], |sum, wave| {
            let cycles = wave.frequency[0] * y + wave.frequency[1] * z + wave.phase;
            let part = (TAU * cycles).cos();
            [0, 1].map(|i| sum[i] + part * wave.turn[i])
        })
    }

    /// Ring by ring, the turn of every ray along y and then along z, or nothing for a perfect
    /// mirror. It is that of a source at the focus, since micrometres of misalignment hardly move a
    /// ray across waves of millimetres.
    pub(super) fn turns(&self, rings: &[Ring], sin: &Lanes, cos: &Lanes) -> Aligned<f32> {
        let mut turns =
            Aligned::zeros(if self.waves.is_empty() { 0 } else { rings.len() * 2 * RING });
        turn_rings(self, rings, [sin, cos], turns.as_chunks_mut().0.as_chunks_mut().0);
        turns
    }
}

kernel! {
    fn turn_rings(figure: &Figure, rings: &[Ring], [sin, cos]: [&Lanes; 2], turns: &mut [[Lanes; 2]]) {
        let two_f = 2.0 * figure.focal_length as f32;
        for (ring, [turn_y, turn_z]) in rings.iter().zip(turns) {
            let [first_x, first_y, uz] = ring.direction;
            let (mut y, mut z) = ([0.0; RING], [0.0; RING]);
            for lane in 0..RING {
                let ux = first_x.mul_add(cos[lane], -first_y * sin[lane]);
                let uy = first_x.mul_add(sin[lane], first_y * cos[lane]);
                // The paraboloid in polar form about its focus.
                let distance = two_f / (1.0 - ux);
                y[lane] = distance * uy;
                z[lane] = distance * uz;
            }
            for wave in &figure.waves {
                let [per_y, per_z] = wave.frequency.map(|value| value as f32);
                let [most_y, most_z] = wave.turn.map(|value| value as f32);
                for lane in 0..RING {
                    let cycles = y[lane].mul_add(per_y, z[lane].mul_add(per_z, wave.phase as f32));
                    let (half, _) = sin_cos((cycles - nearest(cycles) as f32) * PI as f32);
                    let part = (-2.0 * half).mul_add(half, 1.0);
                    turn_y[lane] = part.mul_add(most_y, turn_y[lane]);
                    turn_z[lane] = part.mul_add(most_z, turn_z[lane]);
                }
            }
        }
    }
}
