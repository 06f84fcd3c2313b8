//! Contrast for people's eyes. Both give values from 0 to 1, which are no longer measurements.

use ndarray::{Array2, ArrayView2};

const LEVELS: usize = 256;
/// More tiles than this along a side would each hold too few pixels for a histogram.
const MOST_TILES: usize = 64;

/// The pixels stretched to run from 0 to 1, with 0 for those that are no number.
fn stretched(image: &ArrayView2<'_, f32>) -> Array2<f32> {
    let finite = image.iter().copied().filter(|value| value.is_finite());
    let (low, high) = finite.fold((f32::MAX, f32::MIN), |(low, high), v| (low.min(v), high.max(v)));
    let share =
        |value: f32| (f64::from(value) - f64::from(low)) / (f64::from(high) - f64::from(low));
    image.mapv(|value| Some(share(value) as f32).filter(|share| share.is_finite()).unwrap_or(0.0))
}

/// The stretched image raised to `exponent`. Below 1 it brightens the dark parts.
pub fn gamma(image: &ArrayView2<'_, f32>, exponent: f32) -> Array2<f32> {
    stretched(image).mapv_into(|value| value.powf(exponent.max(f32::MIN_POSITIVE)))
}

/// Contrast-limited adaptive histogram equalisation, over `tiles` by `tiles` parts (1 to 64).
/// No level is stretched more than about `limit` times, which keeps noise in flat parts down.
pub fn clahe(image: &ArrayView2<'_, f32>, tiles: usize, limit: f32) -> Array2<f32> {
    let levels = stretched(image).mapv(|value| ((value * LEVELS as f32) as usize).min(LEVELS - 1));
    let (height, width) = levels.dim();
    let [across, down] = [width, height].map(|side| tiles.min(side).clamp(1, MOST_TILES));
    let mut curves = vec![[0.0_f32; LEVELS]; across * down];
    for ((y, x), level) in levels.indexed_iter() {
        curves[y * down / height * across + x * across / width][*level] += 1.0;
    }
    for curve in &mut curves {
        let count: f32 = curve.iter().sum();
        let ceiling = limit.max(1.0) * count / LEVELS as f32;
        let spread = curve.iter().map(|bin| (bin - ceiling).max(0.0)).sum::<f32>() / LEVELS as f32;
        let mut below = 0.0;
        for bin in curve {
            below += bin.min(ceiling) + spread;
            *bin = (below / count).min(1.0);
        }
    }
    // The two tiles whose centres lie either side of a pixel, and the weight of the second.
    let between = |pixel: usize, side: usize, count: usize| {
        let place = ((pixel as f32 + 0.5) * count as f32 / side as f32 - 0.5)
            .clamp(0.0, count as f32 - 1.0);
        (place as usize, (place as usize + 1).min(count - 1), place.fract())
    };
    Array2::from_shape_fn((height, width), |(y, x)| {
        let ((left, right, u), (top, bottom, v)) =
            (between(x, width, across), between(y, height, down));
        let row = |row: usize| {
            (1.0 - u) * curves[row * across + left][levels[[y, x]]]
                + u * curves[row * across + right][levels[[y, x]]]
        };
        (1.0 - v) * row(top) + v * row(bottom)
    })
}
