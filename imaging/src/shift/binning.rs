//! An image in larger pixels.

use ndarray::{Array2, ArrayView2};

/// The mean of each block of `across` by `down` pixels, without those that are masked or no number.
pub(super) fn binned(
    image: &ArrayView2<'_, f32>,
    mask: Option<ArrayView2<'_, bool>>,
    [across, down]: [usize; 2],
) -> Array2<f32> {
    Array2::from_shape_fn((image.nrows() / down, image.ncols() / across), |(row, column)| {
        let (mut sum, mut count) = (0.0, 0.0);
        for y in row * down..(row + 1) * down {
            for x in column * across..(column + 1) * across {
                if image[[y, x]].is_finite() && mask.is_none_or(|mask| mask[[y, x]]) {
                    sum += f64::from(image[[y, x]]);
                    count += 1.0;
                }
            }
        }
        (sum / count) as f32
    })
}
