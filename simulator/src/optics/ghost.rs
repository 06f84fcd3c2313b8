//! A faint copy of the pattern, which moves with it or against it.

use std::f64::consts::TAU;

use rand::RngExt;

use super::placement::Placement;
use super::psf::Psf;
use crate::config::Config;
use crate::seed::Stream;
use crate::simd::{add_scaled, kernel};

/// The least and most pixels between the pattern and a ghost that the seed places.
const DISTANCES: [f64; 2] = [10.0, 60.0];

/// The ghost on pixel p is the pattern on pixel `shift` + p, or `shift` - p if it is mirrored.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ghost {
    share: f32,
    shift: [isize; 2],
    mirrored: bool,
}

impl Ghost {
    pub(super) fn new(config: &Config, seed: u64) -> Option<Self> {
        let ghost = Some(&config.ghost).filter(|ghost| ghost.share > 0.0)?;
        let offset = ghost.offset.map(|offset| offset.map(f64::from)).unwrap_or_else(|| {
            let mut rng = Stream::Ghost.of(seed);
            let distance = rng.random_range(DISTANCES[0]..DISTANCES[1]);
            let (sin, cos) = (rng.random::<f64>() * TAU).sin_cos();
            [distance * cos, distance * sin]
        });
        let spot = Placement::new(&config.camera).spot;
        let shift = |i: usize| if ghost.mirrored { 2.0 * spot[i] + offset[i] } else { -offset[i] };
        Some(Self {
            share: ghost.share as f32,
            shift: [0, 1].map(|i| shift(i).round() as isize),
            mirrored: ghost.mirrored,
        })
    }

    /// The column (`side` 0) or row (1) of the pattern that is copied to `pixel`.
    pub(super) fn origin(&self, side: usize, pixel: usize) -> isize {
        self.shift[side] + if self.mirrored { -(pixel as isize) } else { pixel as isize }
    }

    /// Adds the ghost to the whole of the sensor's row `y`.
    pub(super) fn add_to(&self, row: &mut [f32], y: usize, psf: &Psf) {
        let ends = [0, row.len() - 1].map(|x| self.origin(0, x));
        let columns = ends[0].min(ends[1])..ends[0].max(ends[1]) + 1;
        let (skipped, light) = psf.light(self.origin(1, y), columns);
        if self.mirrored {
            let end = row.len() - skipped;
            add_reversed(&mut row[end - light.len()..end], light, self.share);
        } else {
            add_scaled(&mut row[skipped..], light, self.share);
        }
    }
}

kernel! {
    fn add_reversed(row: &mut [f32], light: &[f32], scale: f32) {
        for (pixel, light) in row.iter_mut().zip(light.iter().rev()) {
            *pixel = light.mul_add(scale, *pixel);
        }
    }
}
