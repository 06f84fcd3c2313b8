//! One image from tiles whose places are known.

use nalgebra::Vector2;
use ndarray::Array2;
use parfocal_hal::Frame;
use parfocal_imaging::sample;

/// Each tile counts by the distance from its edge, so that seams fade. The image has at least
/// the size `least`.
pub(super) fn blend(
    tiles: &[Frame],
    places: &[Vector2<f64>],
    size: Vector2<f64>,
    least: Vector2<f64>,
) -> Array2<f32> {
    let extent = places
        .iter()
        .fold(least, |most, place| most.sup(&(place + size)))
        .map(|side| side as usize);
    let (mut sum, mut weights) =
        (Array2::<f32>::zeros((extent.y, extent.x)), Array2::<f32>::zeros((extent.y, extent.x)));
    for (tile, place) in tiles.iter().zip(places) {
        let [xs, ys] = [0, 1].map(|axis| {
            place[axis].ceil() as usize..((place[axis] + size[axis]) as usize).min(extent[axis])
        });
        for (x, y) in ys.flat_map(|y| xs.clone().map(move |x| (x, y))) {
            let within = Vector2::new(x as f64, y as f64) - place;
            let Some(value) = sample(&tile.pixels.view(), within.into()) else { continue };
            let weight = within.add_scalar(1.0).inf(&(size - within)).product() as f32;
            sum[[y, x]] += weight * value;
            weights[[y, x]] += weight;
        }
    }
    sum.zip_mut_with(&weights, |sum, weight| *sum /= weight.max(f32::MIN_POSITIVE));
    sum
}
