//! Single pixels that stand out of an image full of detail: hot and dead ones.

use ndarray::{Array2, ArrayView2};

/// How many typical steps between neighbours a speck must stand out by. For noise alone that is
/// nearly five standard deviations beyond the most extreme neighbour.
const STANDS_OUT: f32 = 5.0;
/// The share of its height that the rim of a cluster of specks may have. Real detail has a softer one.
const ABRUPT: f32 = 0.08;
/// Steps that are sampled to find the typical one.
const SAMPLES: usize = 2048;

/// `image` with each hot or dead pixel replaced by the mean of its neighbours.
///
/// Such a pixel lies further beyond all four neighbours than those differ among themselves, and
/// far beyond the noise. Real detail of a single pixel goes too, and so do clusters of up to
/// 2 x 2 pixels with no rim at all.
pub fn despeckle(image: &ArrayView2<'_, f32>) -> Array2<f32> {
    let mut cleaned = image.to_owned();
    specks(image).into_iter().for_each(|(at, level)| cleaned[at] = level);
    cleaned
}

/// The row and column of each speck, in reading order, and the level around it.
pub(crate) fn specks(image: &ArrayView2<'_, f32>) -> Vec<([usize; 2], f32)> {
    let (height, width) = image.dim();
    let image = image.as_standard_layout();
    let Some(pixels) = image.as_slice().filter(|_| width.min(height) >= 4) else {
        return Vec::new();
    };
    let stride = (pixels.len() / SAMPLES) | 1;
    let mut steps: Vec<f32> =
        pixels.windows(2).step_by(stride).map(|pair| (pair[1] - pair[0]).abs()).collect();
    let middle = steps.len() / 2;
    let least = STANDS_OUT * *steps.select_nth_unstable_by(middle, f32::total_cmp).1;

    let mut specks = Vec::new();
    for (y, row) in pixels.chunks_exact(width).enumerate() {
        let [above, below] = either_side(y, 1, height).map(|y| &pixels[y * width..][..width]);
        for (x, value) in row.iter().enumerate() {
            if (value - above[x]).abs().max((value - below[x]).abs()) <= least {
                continue;
            }
            let around = |step: usize| {
                let ([left, right], [up, down]) =
                    (either_side(x, step, width), either_side(y, step, height));
                [row[left], row[right], pixels[up * width + x], pixels[down * width + x]]
            };
            let level_under = |around: [f32; 4]| {
                let low = around.into_iter().fold(f32::MAX, f32::min);
                let high = around.into_iter().fold(f32::MIN, f32::max);
                let stands_out = (value - high).max(low - value) > least.max(high - low);
                stands_out.then(|| around.iter().sum::<f32>() / 4.0)
            };
            // In a cluster of up to 2 x 2, one neighbour each way is as if it were not there.
            let near = around(1);
            let is_abrupt = |level: &f32| {
                let is_level = |other: &f32| (other - level).abs() < ABRUPT * (value - level).abs();
                near.chunks(2).all(|both| both.iter().any(is_level))
            };
            let level = level_under(near).or_else(|| level_under(around(2)).filter(is_abrupt));
            specks.extend(level.map(|level| ([y, x], level)));
        }
    }
    specks
}

/// The places a `step` before and after `index`, mirrored at the ends.
fn either_side(index: usize, step: usize, length: usize) -> [usize; 2] {
    let before = if index >= step { index - step } else { index + step };
    [before, if index + step < length { index + step } else { index - step }]
}
