//! Reading an image between its pixels.

use ndarray::{Array2, ArrayView2};

/// The value at `[x, y]`, interpolated between the four nearest pixels; `None` outside their centres.
pub fn sample(image: &ArrayView2<'_, f32>, [x, y]: [f64; 2]) -> Option<f32> {
    let (height, width) = image.dim();
    if !((0.0..=width as f64 - 1.0).contains(&x) && (0.0..=height as f64 - 1.0).contains(&y)) {
        return None;
    }
    let (left, top) = (x as usize, y as usize);
    let (right, bottom) = ((left + 1).min(width - 1), (top + 1).min(height - 1));
    let (across, down) = ((x - left as f64) as f32, (y - top as f64) as f32);
    let along =
        |row: usize| image[[row, left]] + across * (image[[row, right]] - image[[row, left]]);
    Some(along(top) + down * (along(bottom) - along(top)))
}

/// `image` turned about its centre by `angle` radians, from x towards y. The corners that it does
/// not reach get its mean.
pub fn rotate(image: &ArrayView2<'_, f32>, angle: f64) -> Array2<f32> {
    let (height, width) = image.dim();
    let [cx, cy] = [width, height].map(|side| (side as f64 - 1.0) / 2.0);
    let ((sin, cos), mean) = (angle.sin_cos(), image.mean().unwrap_or(0.0));
    Array2::from_shape_fn((height, width), |(y, x)| {
        let (x, y) = (x as f64 - cx, y as f64 - cy);
        sample(image, [cx + x * cos + y * sin, cy - x * sin + y * cos]).unwrap_or(mean)
    })
}
