//! How much of its light each pixel turns into charge: the flat field.

use rand::{Rng, RngExt};

use super::defects::columns;
use super::variates::{BLOCK, Variates};
use crate::aligned::Aligned;
use crate::config::{CameraConfig, SensorConfig};
use crate::seed::Stream;
use crate::simd::kernel;

/// The least and most radius in pixels of the shadow of dust on the sensor's window.
const DUST_RADII: [f64; 2] = [4.0, 20.0];

/// The response of every pixel, row by row, about 1. `None` if all respond alike.
pub(super) fn flat_field(
    camera: &CameraConfig,
    sensor: &SensorConfig,
    seed: u64,
) -> Option<Aligned<f32>> {
    if sensor.uneven_response == 0.0 && sensor.dust == 0 && sensor.dead_columns == 0 {
        return None;
    }
    let mut field = Aligned::zeros(camera.width * camera.height);
    let mut variates = Variates::new(&mut Stream::Response.of(seed));
    scatter(&mut field, sensor.uneven_response as f32, &mut variates);
    let mut rng = Stream::Dust.of(seed);
    for _ in 0..sensor.dust {
        shade(&mut field, camera, sensor.dust_depth, &mut rng);
    }
    for x in columns(camera, sensor.dead_columns, &mut Stream::DeadColumns.of(seed)) {
        field[x..].iter_mut().step_by(camera.width).for_each(|response| *response = 0.0);
    }
    Some(field)
}

kernel! {
    fn scatter(field: &mut [f32], sigma: f32, variates: &mut Variates) {
        for block in field.chunks_mut(BLOCK) {
            for (response, normal) in block.iter_mut().zip(&variates.normal()) {
                *response = normal.mul_add(sigma, 1.0).max(0.0);
            }
        }
    }
}

/// Casts one shadow, which is flat in the middle and fades out at its rim.
fn shade(field: &mut [f32], camera: &CameraConfig, depth: f64, rng: &mut impl Rng) {
    let sides = [camera.width, camera.height];
    let centre = sides.map(|pixels| rng.random_range(0..pixels));
    let radius = rng.random_range(DUST_RADII[0]..DUST_RADII[1]);
    let reach = radius as usize;
    let [columns, rows] =
        [0, 1].map(|i| centre[i].saturating_sub(reach)..(centre[i] + reach + 1).min(sides[i]));
    for y in rows {
        for x in columns.clone() {
            let squared = x.abs_diff(centre[0]).pow(2) + y.abs_diff(centre[1]).pow(2);
            let covered = (1.0 - (squared as f64 / (radius * radius)).powi(2)).max(0.0);
            field[y * camera.width + x] *= (1.0 - depth * covered) as f32;
        }
    }
}
