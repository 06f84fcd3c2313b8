//! Where the sensor has defects, and the charge of hot pixels and cosmic rays.

use std::collections::HashSet;
use std::f64::consts::TAU;
use std::hash::Hash;

use rand::{Rng, RngExt};
use rand_distr::Poisson;

use crate::config::CameraConfig;
use crate::seed::log_uniform;

/// The hottest pixel's current over the coolest hot pixel's.
const HOT_SPAN: f64 = 100.0;

/// Electrons that a cosmic ray leaves in a pixel, least and most: from a muon that crosses the
/// chip squarely to a decay inside it.
const COSMIC_CHARGE: [f64; 2] = [500.0, 50_000.0];

/// The longest track of a cosmic ray, in pixels.
const LONGEST_TRACK: u32 = 12;

/// Electrons, or electrons per second, on the sensor pixel at `x`, `y`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Charge {
    pub(super) x: usize,
    pub(super) y: usize,
    pub(super) electrons: f64,
}

/// The column and row of `count` different pixels.
pub(super) fn places(
    camera: &CameraConfig,
    count: usize,
    rng: &mut impl Rng,
) -> Vec<(usize, usize)> {
    distinct(count, || (rng.random_range(0..camera.width), rng.random_range(0..camera.height)))
}

/// `count` different columns.
pub(super) fn columns(camera: &CameraConfig, count: usize, rng: &mut impl Rng) -> Vec<usize> {
    distinct(count, || rng.random_range(0..camera.width))
}

fn distinct<T: Copy + Eq + Hash>(count: usize, draw: impl FnMut() -> T) -> Vec<T> {
    let mut taken = HashSet::new();
    std::iter::repeat_with(draw).filter(|&place| taken.insert(place)).take(count).collect()
}

/// The hot pixels and their currents. Every seed has the same currents, a quarter of them within
/// 25% of the hottest, so that no seed makes an easier camera.
pub(super) fn hot_pixels(camera: &CameraConfig, rng: &mut impl Rng) -> Vec<Charge> {
    let count = camera.hot_pixels;
    let places = places(camera, count, rng).into_iter().enumerate();
    let current = |rank: usize| HOT_SPAN.powf(-(rank as f64 / count as f64).powi(2));
    places
        .map(|(rank, (x, y))| Charge { x, y, electrons: camera.hot_pixel_current * current(rank) })
        .collect()
}

/// Appends the hits of `seconds`: half are single pixels, half straight tracks.
pub(super) fn cosmic_rays(
    camera: &CameraConfig,
    seconds: f64,
    rng: &mut impl Rng,
    charges: &mut Vec<Charge>,
) {
    // A mean of zero is no Poisson distribution.
    let Ok(hits) = Poisson::new(camera.cosmic_rate * seconds) else { return };
    for _ in 0..rng.sample(hits) as usize {
        let [x, y] = [camera.width, camera.height].map(|side| rng.random::<f64>() * side as f64);
        let length = if rng.random() { 1 } else { rng.random_range(2..=LONGEST_TRACK) };
        let (sin, cos) = (rng.random::<f64>() * TAU).sin_cos();
        let electrons = log_uniform(rng, COSMIC_CHARGE);
        let track = (0..length).map(f64::from).map(|along| (x + along * cos, y + along * sin));
        let inside = track.filter(|&(x, y)| x >= 0.0 && y >= 0.0);
        charges.extend(inside.map(|(x, y)| Charge { x: x as usize, y: y as usize, electrons }));
    }
}
