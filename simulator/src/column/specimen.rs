//! A flat specimen without end, strewn with round particles of every size.
//!
//! Each size has a square lattice, twice as coarse as the one before, with one particle in each
//! cell. A hash of the seed and the cell decides where it lies and how bright it is, so any field at
//! any zoom can be drawn without storing anything.

use super::geometry::{Affine, Point};

/// Side in metres of the finest lattice's cells, and how many lattices there are.
const FINEST: f64 = 1e-9;
const LATTICES: i32 = 25;
/// A cell of fewer pixels than this holds a particle too small to see.
const SMALLEST_CELL: f64 = 3.0;
/// A particle's radius, as a share of its cell.
const RADII: [f64; 2] = [0.15, 0.4];
/// The most by which one particle changes the brightness.
const CONTRAST: f32 = 0.3;

/// SplitMix64's finaliser.
fn mix(mut value: u64) -> u64 {
    value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// Four numbers from 0 to 1 that belong to one cell of a lattice.
pub(super) fn dice(seed: u64, [i, j]: [i64; 2]) -> [f64; 4] {
    let hash = mix(mix(mix(seed).wrapping_add(i as u64)).wrapping_add(j as u64));
    [0, 16, 32, 48].map(|bits| f64::from((hash >> bits) as u16) / 65_536.0)
}

/// The brightness of a `width` by `height` image, in which 1 is average. `to_pixels` takes a place
/// on the specimen to its pixel.
pub(super) fn draw(seed: u64, to_pixels: &Affine, [width, height]: [usize; 2]) -> Vec<f32> {
    let mut image = vec![1.0; width * height];
    let to_specimen = to_pixels.inverse();
    let [right, bottom] = [width as f64, height as f64];
    let pixels_per_metre = to_pixels.determinant().abs().sqrt();

    for lattice in 0..LATTICES {
        let cell = FINEST * 2f64.powi(lattice);
        // Particles fade in, so that a small change of zoom changes the image little. Those much
        // larger than the field would only shift its brightness, as a detector's offset undoes.
        let size = cell * pixels_per_metre;
        let fade = (size / SMALLEST_CELL - 1.0).min(2.0 - size / right.max(bottom)).min(1.0) as f32;
        if fade <= 0.0 {
            continue;
        }
        let [xs, ys] = to_pixels.cells_in_view([width, height], cell, RADII[1]);
        for (i, j) in xs.flat_map(|i| ys.clone().map(move |j| (i, j))) {
            let [u, v, r, a] = dice(seed ^ (lattice as u64) << 56, [i, j]);
            let centre = to_pixels.apply([(i as f64 + u) * cell, (j as f64 + v) * cell]);
            let radius = cell * (RADII[0] + r * (RADII[1] - RADII[0]));
            let brightness = fade * CONTRAST * (2.0 * a as f32 - 1.0);
            paint(&mut image, width, to_pixels, &to_specimen, (centre, radius), brightness);
        }
    }
    image
}

/// Adds a disc with an edge about a pixel and a half wide, which keeps sampling from aliasing it.
fn paint(
    image: &mut [f32],
    width: usize,
    to_pixels: &Affine,
    to_specimen: &Affine,
    disc: (Point, f64),
    brightness: f32,
) {
    let (centre, radius) = disc;
    let [xs, ys] = [(0, width), (1, image.len() / width)].map(|(axis, length)| {
        let reach = radius * to_pixels.matrix[axis][0].hypot(to_pixels.matrix[axis][1]) + 1.0;
        let clip = |place: f64| place.clamp(0.0, length as f64) as usize;
        clip(centre[axis] - reach + 1.0)..clip(centre[axis] + reach + 1.0)
    });
    let scale = to_pixels.determinant().abs().sqrt();
    let [[a, b], [c, d]] = to_specimen.matrix.map(|row| row.map(|value| (value * scale) as f32));
    let edge = (radius * scale) as f32;
    for y in ys {
        let (dy, left) = ((y as f64 - centre[1]) as f32, (xs.start as f64 - centre[0]) as f32);
        for (index, pixel) in image[y * width..][xs.clone()].iter_mut().enumerate() {
            let dx = left + index as f32;
            let distance = ((a * dx + b * dy).powi(2) + (c * dx + d * dy).powi(2)).sqrt();
            let inside = (0.5 + (edge - distance) / 2.0).clamp(0.0, 1.0);
            *pixel += brightness * inside * inside * (3.0 - 2.0 * inside);
        }
    }
}
