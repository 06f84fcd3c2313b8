//! Where a point of the camera's plane falls among its pixels.

use crate::config::CameraConfig;

/// An affine map from [y, z], in metres from the lens' axis, to [column, row].
#[derive(Debug, Clone, Copy)]
pub(super) struct Placement {
    /// Pixels per metre: `[column, row]` by `[y, z]`.
    pub(super) matrix: [[f64; 2]; 2],
    /// The pixel on the lens' axis.
    pub(super) spot: [f64; 2],
}

impl Placement {
    /// Upright, columns grow with y and rows fall with z. The flip mirrors y, before the roll.
    pub(super) fn new(camera: &CameraConfig) -> Self {
        let (sin, cos) = camera.roll.0.sin_cos();
        let z = 1.0 / camera.pixel_size.0;
        let y = if camera.flip { -z } else { z };
        Self {
            matrix: [[cos * y, -sin * z], [-sin * y, -cos * z]],
            spot: Self::pixel(camera, [camera.spot_x, camera.spot_y]),
        }
    }

    /// The column and row at these fractions of the sensor's width and height.
    pub(super) fn pixel(camera: &CameraConfig, [x, y]: [f64; 2]) -> [f64; 2] {
        [x * camera.width as f64 - 0.5, y * camera.height as f64 - 0.5]
    }
}
