//! How sharp an image is, with its noise left out.

use ndarray::ArrayView2;

/// Pixels between the two that a slope is taken from.
const REACH: usize = 2;

/// The mean squared slope of the image, per pixel and relative to its mean level, to which noise
/// adds nothing on average. It is about 0, and may be negative, for an image without detail.
///
/// Each slope is multiplied by the one a row (or a column) further on, in place of itself. They
/// share their detail, but no pixel, and so no noise. On a specimen with detail of all sizes its
/// reciprocal grows steadily with the blur.
pub fn sharpness(image: &ArrayView2<'_, f32>) -> f64 {
    let (height, width) = image.dim();
    let image = image.as_standard_layout();
    let pixels = image.as_slice().unwrap_or_default();
    if width.min(height) <= 2 * REACH {
        return 0.0;
    }
    let row = |y: usize| &pixels[y * width..][..width];
    let mut sum = 0.0;
    for y in 0..height - REACH {
        let (here, next, far) = (row(y), row(y + 1), row(y + REACH));
        let products = (0..width - REACH).map(|x| {
            let across = (here[x + REACH] - here[x]) * (next[x + REACH] - next[x]);
            f64::from(across + (far[x] - here[x]) * (far[x + 1] - here[x + 1]))
        });
        sum += products.filter(|product| product.is_finite()).sum::<f64>();
    }
    let count = ((height - REACH) * (width - REACH) * REACH * REACH) as f64;
    let level = pixels.iter().filter(|v| v.is_finite()).map(|v| f64::from(v.abs())).sum::<f64>()
        / pixels.len() as f64;
    if level > 0.0 { sum / count / level.powi(2) } else { 0.0 }
}
