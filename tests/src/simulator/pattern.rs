//! Measurements on frames.

use ndarray::Array2;
use parfocal_simulator::{Config, Renderer};

use crate::simulator::config;

/// A camera so bright and clean that a frame is, to a few parts in 10,000, its expectation.
pub(crate) fn clean(changes: &str) -> Config {
    let mut config = config(changes);
    config.source.brightness *= 1e4;
    let camera = &mut config.camera;
    (camera.gain, camera.bit_depth, camera.hot_pixels) = (1e-2, 24, 0);
    (camera.bias, camera.read_noise, camera.dark_current) = (0.0, 0.0, 0.0);
    config
}

pub(crate) fn realistic(config: &Config, source: [f64; 3]) -> Array2<f32> {
    Renderer::realistic(config, 1).unwrap().render(source).unwrap().frame.pixels.clone()
}

pub(crate) fn flux(pixels: &Array2<f32>) -> f64 {
    pixels.iter().map(|&counts| f64::from(counts)).sum()
}

/// The mean over the light of a function of column and row.
fn mean(pixels: &Array2<f32>, of: impl Fn([f64; 2]) -> f64) -> f64 {
    let terms = pixels.indexed_iter().map(|((y, x), &n)| f64::from(n) * of([x as f64, y as f64]));
    terms.sum::<f64>() / flux(pixels)
}

pub(crate) fn centroid(pixels: &Array2<f32>) -> [f64; 2] {
    [0, 1].map(|i| mean(pixels, |pixel| pixel[i]))
}

pub(crate) fn variance(pixels: &Array2<f32>) -> [f64; 2] {
    let centre = centroid(pixels);
    [0, 1].map(|i| mean(pixels, |pixel| (pixel[i] - centre[i]).powi(2)))
}

/// The share of the light within `radius` of a pixel.
pub(crate) fn encircled(pixels: &Array2<f32>, centre: [f64; 2], radius: f64) -> f64 {
    mean(pixels, |[x, y]| f64::from((x - centre[0]).hypot(y - centre[1]) <= radius))
}

/// Mean and standard deviation of some values.
pub(crate) fn statistics(values: impl IntoIterator<Item = impl Into<f64>>) -> (f64, f64) {
    let values: Vec<f64> = values.into_iter().map(Into::into).collect();
    let n = values.len() as f64;
    let mean = values.iter().sum::<f64>() / n;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / n).sqrt())
}
