//! Between a frame's pixels and metres on the sample.

use parfocal_hal::Frame;

/// The share by which two pixel sizes may differ and still be the same, since files round them.
const SAME_SCALE: f64 = 0.01;

/// The pixel size that holds for a distance between two frames: that of either, unless they disagree.
pub fn shared_pixel_size([reference, image]: [&Frame; 2]) -> Option<f64> {
    match (reference.pixel_size, image.pixel_size) {
        (Some(a), Some(b)) => ((a / b - 1.0).abs() < SAME_SCALE).then_some(b),
        (a, b) => a.or(b),
    }
}

/// The middle of `frame`, in its pixels.
fn middle(frame: &Frame) -> [f64; 2] {
    [frame.width(), frame.height()].map(|side| (side as f64 - 1.0) / 2.0)
}

/// Metres from the middle of `frame` to the `pixel` `[x, y]`, along the frame's own axes.
/// `None` if the frame has no pixel size.
pub fn to_metres(frame: &Frame, pixel: [f64; 2]) -> Option<[f64; 2]> {
    let size = frame.pixel_size?;
    Some([0, 1].map(|axis| (pixel[axis] - middle(frame)[axis]) * size))
}

/// The reverse of [`to_metres`].
pub fn to_pixels(frame: &Frame, metres: [f64; 2]) -> Option<[f64; 2]> {
    let size = frame.pixel_size?;
    Some([0, 1].map(|axis| metres[axis] / size + middle(frame)[axis]))
}
