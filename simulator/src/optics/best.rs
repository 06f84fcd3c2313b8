//! The best position: where the source gives the pattern of least mean square radius.
//!
//! Near the focus every ray's landing is linear in the source's position, so the mean square
//! radius about the centroid is quadratic in it, and its minimum solves three linear equations.

use super::reference::ReferenceTracer;
use crate::config::Config;

/// Rays that are traced. They fix the best position to better than 50 nm.
const RAYS: usize = 8192;

/// Metres by which the source is moved to find how each ray follows it.
const NUDGE: f64 = 0.1e-6;

/// A solution further than this from the focus, in focal lengths of the mirror, is not used. Such
/// a camera is so far out of focus that it shows the pupil, and the landings are no longer linear.
const FURTHEST: f64 = 0.02;

/// The source's x, y and z in metres from the focus. For perfect optics it is the focus exactly.
pub(crate) fn best_position(config: &Config, seed: u64) -> [f64; 3] {
    if config.mirror.slope_error.0 == 0.0 && config.camera.defocus.0 == 0.0 {
        return [0.0; 3];
    }
    let mut one_lens = config.clone();
    one_lens.lens.pupil_magnification = None;
    let covariance = covariance(&ReferenceTracer::with_rays(&one_lens, seed, RAYS));
    let column = |j: usize| [0, 1, 2].map(|i| covariance[i][j]);
    let normal = [0, 1, 2].map(column);
    // Cramer's rule. Without light it gives NaN, which is not near.
    let best = [0, 1, 2].map(|axis| {
        let mut replaced = normal;
        replaced[axis] = column(3);
        -determinant(replaced) / determinant(normal)
    });
    let is_near = best.iter().all(|metres| metres.abs() <= FURTHEST * config.mirror.focal_length.0);
    if is_near { best } else { [0.0; 3] }
}

/// Of a landing's derivatives by x, y and z and the landing itself, summed over the camera's axes.
fn covariance(tracer: &ReferenceTracer) -> [[f64; 4]; 4] {
    let terms = |&direction: &[f64; 3]| {
        let at = tracer.trace([0.0; 3], direction)?;
        let x = tracer.trace([NUDGE, 0.0, 0.0], direction)?;
        let y = tracer.trace([0.0, NUDGE, 0.0], direction)?;
        let z = tracer.trace([0.0, 0.0, NUDGE], direction)?;
        Some([0, 1].map(|i| {
            let [x, y, z] = [x, y, z].map(|nudged| (nudged[i] - at[i]) / NUDGE);
            [x, y, z, at[i]]
        }))
    };
    let rays: Vec<[[f64; 4]; 2]> = tracer.directions().iter().filter_map(terms).collect();
    let mean =
        |of: &dyn Fn(&[[f64; 4]; 2]) -> f64| rays.iter().map(of).sum::<f64>() / rays.len() as f64;
    let means = [0, 1].map(|side| [0, 1, 2, 3].map(|i| mean(&|ray| ray[side][i])));
    let entry = |i: usize, j: usize| {
        let along = |side: usize| {
            mean(&|ray| ray[side][i] * ray[side][j]) - means[side][i] * means[side][j]
        };
        along(0) + along(1)
    };
    [0, 1, 2, 3].map(|i| [0, 1, 2, 3].map(|j| entry(i, j)))
}

fn determinant([a, b, c]: [[f64; 3]; 3]) -> f64 {
    a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
}
