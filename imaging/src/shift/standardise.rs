//! Bringing an image to a common scale, without what is masked.

use ndarray::{Array2, ArrayView2};

/// Pixels over which the edge of a mask is softened, lest the edges match each other.
const FEATHER: usize = 6;

/// The pixels with mean 0 and variance 1, fading to 0 towards those that are masked or no number.
/// They must be in the standard layout. It also returns the variance that they had.
pub(crate) fn standardised(
    mut image: Array2<f32>,
    mask: Option<ArrayView2<'_, bool>>,
) -> (Array2<f32>, f64) {
    let width = image.ncols();
    if let Some(mask) = mask {
        image.zip_mut_with(&mask, |pixel, used| *pixel = if *used { *pixel } else { f32::NAN });
    }
    let pixels = image.as_slice_mut().unwrap_or_default();
    let count = pixels.iter().filter(|value| value.is_finite()).count();
    let mean = finite_sum(pixels, |value| value) / count.max(1) as f64;
    let variance = finite_sum(pixels, |value| (value - mean).powi(2)) / count.max(1) as f64;
    let scale = 1.0 / variance.sqrt().max(1e-300);
    let depth = (count < pixels.len()).then(|| depth_inside(pixels, width));
    pixels.iter_mut().for_each(|value| *value = ((f64::from(*value) - mean) * scale) as f32);
    for (value, depth) in pixels.iter_mut().zip(depth.into_iter().flatten()) {
        let share = f32::from(depth) / FEATHER as f32;
        *value = if depth == 0 { 0.0 } else { *value * share * share * (3.0 - 2.0 * share) };
    }
    (image, variance)
}

/// The sum of `term` over the pixels that are numbers: in eight lanes, so that it vectorises.
fn finite_sum(pixels: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    let term = |value: &f32| if value.is_finite() { term(f64::from(*value)) } else { 0.0 };
    let (chunks, rest) = pixels.as_chunks::<8>();
    let lanes = chunks
        .iter()
        .fold([0.0; 8], |sum: [f64; 8], chunk| std::array::from_fn(|l| sum[l] + term(&chunk[l])));
    lanes.into_iter().chain(rest.iter().map(term)).sum()
}

/// Steps from each pixel to the nearest that is no number, up to [`FEATHER`].
fn depth_inside(pixels: &[f32], width: usize) -> Vec<u8> {
    let mut depth: Vec<u8> =
        pixels.iter().map(|v| if v.is_finite() { FEATHER as u8 } else { 0 }).collect();
    for _ in 0..2 {
        for index in 0..depth.len() {
            let left = (index % width > 0).then(|| depth[index - 1]);
            let above = index.checked_sub(width).map(|above| depth[above]);
            depth[index] =
                left.into_iter().chain(above).fold(depth[index], |least, next| least.min(next + 1));
        }
        // Reversed, the same sweep runs up and to the left.
        depth.reverse();
    }
    depth
}
