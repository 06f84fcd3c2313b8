//! Synthetic light, and a camera to expose it on.

use ndarray::Array2;
use parfocal_hal::Frame;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub(crate) const BIAS: f64 = 300.4;
pub(crate) const READ_NOISE: f64 = 3.5;

/// A sensor of 1024 x 256 with `light(x, y)` counts on each pixel.
pub(crate) fn scene(light: impl Fn(f64, f64) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((256, 1024), |(y, x)| light(x as f64, y as f64))
}

pub(crate) fn gaussian([cx, cy]: [f64; 2], sigma: f64, flux: f64) -> Array2<f64> {
    let variance = sigma * sigma;
    let peak = flux / (std::f64::consts::TAU * variance);
    scene(|x, y| peak * (-((x - cx).powi(2) + (y - cy).powi(2)) / (2.0 * variance)).exp())
}

/// The sharpest spot that must survive, with a halo.
pub(crate) fn focused(centre: [f64; 2], flux: f64) -> Array2<f64> {
    gaussian(centre, 0.8, 0.6 * flux) + gaussian(centre, 5.0, 0.4 * flux)
}

pub(crate) fn disc([cx, cy]: [f64; 2], radius: f64, level: f64) -> Array2<f64> {
    scene(|x, y| level / (1.0 + (2.0 * ((x - cx).hypot(y - cy) - radius)).exp()))
}

/// A thin circular caustic.
pub(crate) fn ring([cx, cy]: [f64; 2], radius: f64, level: f64) -> Array2<f64> {
    scene(|x, y| level * (-((x - cx).hypot(y - cy) - radius).powi(2) / (2.0 * 0.64)).exp())
}

/// Adds bias, read noise and shot noise, and converts to 16 bits.
pub(crate) fn expose(light: &Array2<f64>, seed: u64) -> Frame {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut frame = Frame::new(light.mapv(|light| {
        let noise = (READ_NOISE * READ_NOISE + light).sqrt() * rng.sample::<f64, _>(StandardNormal);
        (BIAS + light + noise).round().min(65535.0) as f32
    }));
    frame.bit_depth = Some(16);
    frame
}

/// Adds 20 hot pixels, from barely warm to saturated, and 5 cosmic rays of up to 12 px.
pub(crate) fn damage(mut frame: Frame, seed: u64) -> Frame {
    let mut rng = ChaCha8Rng::seed_from_u64(!seed);
    for hit in 0..25 {
        let (length, least) = if hit < 20 { (1, 1.0) } else { (rng.random_range(2..=12), 2.3) };
        let charge = 10_f32.powf(rng.random_range(least..5.0));
        let (x, y) = (rng.random_range(0.0..1024.0_f32), rng.random_range(0.0..256.0_f32));
        let (sin, cos) = rng.random_range(0.0..std::f32::consts::TAU).sin_cos();
        for step in (0..length).map(|step| step as f32) {
            let at = [(y + step * sin) as usize, (x + step * cos) as usize];
            if let Some(pixel) = frame.pixels.get_mut(at) {
                *pixel = (*pixel + charge * rng.random_range(0.5..1.0)).round().min(65535.0);
            }
        }
    }
    frame
}
