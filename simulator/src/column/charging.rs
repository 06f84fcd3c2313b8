//! Insulating patches of the specimen, which charge up under the beam.
//!
//! A negative charge drives more electrons to the detector, so a patch glows. It pushes the beam
//! away, so what lies around it seems drawn in. Now and then it discharges, and streaks a line.

use std::time::Duration;

use rand::{Rng, RngExt};
use tokio::time::Instant;

use super::geometry::{Affine, Point};
use super::specimen::dice;

/// Metres from one patch to the next, on average, and the least and the most radius.
const SPACING: f64 = 10e-6;
const RADII: [f64; 2] = [0.4e-6, 1.2e-6];
/// Radii beyond which a patch has no effect.
const REACH: f64 = 3.0;
/// Time constants: of charging under the first beam current, and of leaking away.
const CHARGES_IN: Duration = Duration::from_millis(500);
const LEAKS_IN: Duration = Duration::from_secs(10);
/// At full charge: the brightness that a patch gains, and the share of the way from its middle by
/// which it pushes a beam of `VOLTAGE` volts.
const GLOW: f32 = 1.0;
const PUSH: f64 = 0.2;
const VOLTAGE: f64 = 10e3;
/// The share of the lines across a patch that it streaks, and the radii over which a streak fades.
const STREAKED: f64 = 0.15;
const STREAK: f32 = 5.0;

/// How far the patches are charged, from 0 to 1.
#[derive(Debug, Default)]
pub(super) struct Charge(Option<(f64, Instant)>);

impl Charge {
    /// Charges them for `exposure`, scaled to the first beam current, and returns the level.
    pub(super) fn expose(&mut self, exposure: f64) -> f64 {
        let left = self.0.map_or(0.0, |(level, since)| {
            level * (-since.elapsed().div_duration_f64(LEAKS_IN)).exp()
        });
        let level = 1.0 - (1.0 - left) * (-exposure / CHARGES_IN.as_secs_f64()).exp();
        self.0 = Some((level, Instant::now()));
        level
    }
}

/// The patches in view, in pixels.
#[derive(Default)]
pub(super) struct Patches {
    /// The middle and the radius of each.
    all: Vec<(Point, f64)>,
    glow: f32,
    push: f64,
}

impl Patches {
    /// Those that are charged to `level` in an image of `size`, under a beam of `voltage`.
    pub(super) fn in_view(
        seed: u64,
        to_pixels: &Affine,
        size: [usize; 2],
        level: f64,
        voltage: f64,
    ) -> Self {
        let scale = to_pixels.determinant().abs().sqrt();
        if level <= 0.0 || RADII[1] * scale < 1.0 {
            return Self::default();
        }
        let [xs, ys] = to_pixels.cells_in_view(size, SPACING, REACH * RADII[1] / SPACING);
        let patch = |(i, j): (i64, i64)| {
            let [u, v, size, _] = dice(!seed, [i, j]);
            let middle = to_pixels.apply([(i as f64 + u) * SPACING, (j as f64 + v) * SPACING]);
            (middle, (RADII[0] + size * (RADII[1] - RADII[0])) * scale)
        };
        let all = xs.flat_map(|i| ys.clone().map(move |j| (i, j))).map(patch).collect();
        // Beyond 1 the image would fold over.
        Self { all, glow: GLOW * level as f32, push: (PUSH * level * VOLTAGE / voltage).min(1.0) }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Calls `visit` with the column of each pixel of row `y` that a patch reaches, the way to it
    /// from the patch's middle, and the patch's strength there.
    fn along_row(&self, y: usize, width: usize, mut visit: impl FnMut(usize, Point, f64)) {
        for ([cx, cy], radius) in &self.all {
            let (dy, reach) = (y as f64 - cy, REACH * radius);
            if dy.abs() < reach {
                for x in (cx - reach) as usize..((cx + reach + 1.0) as usize).min(width) {
                    let dx = x as f64 - cx;
                    visit(x, [dx, dy], (-(dx * dx + dy * dy) / (radius * radius)).exp());
                }
            }
        }
    }

    /// Adds their push to the `places` at which the beam lands along row `y`.
    pub(super) fn push(&self, y: usize, places: &mut [Point]) {
        self.along_row(y, places.len(), |x, way, strength| {
            places[x] = [0, 1].map(|i| places[x][i] + self.push * strength * way[i]);
        });
    }

    /// Adds their glow to the `light` of an image that is `width` wide.
    pub(super) fn glow(&self, light: &mut [f32], width: usize) {
        for (y, row) in light.chunks_exact_mut(width).enumerate() {
            self.along_row(y, width, |x, _, strength| row[x] *= 1.0 + self.glow * strength as f32);
        }
    }

    /// Adds their streaks to the `light` of row `y`.
    pub(super) fn streak(&self, y: usize, light: &mut [f32], rng: &mut impl Rng) {
        for ([cx, cy], radius) in &self.all {
            if (y as f64 - cy).abs() < *radius && rng.random_bool(STREAKED) {
                let height = self.glow * rng.random::<f32>();
                for (x, light) in light.iter_mut().enumerate().skip(cx.ceil() as usize) {
                    *light += height * (((cx - x as f64) / radius) as f32 / STREAK).exp();
                }
            }
        }
    }
}
