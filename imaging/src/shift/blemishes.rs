//! Marks of the detector that two images share: stripes, and shadows of dust.

use ndarray::{Array1, Array2, ArrayView2, Axis, Zip, s};

use super::binning::binned;
use crate::sample;

/// Stripes are those whose steps have this many times the power that noise leaves in a line's mean,
/// and correlate this well between the images.
const STRIPE_POWER: f32 = 10.0;
const STRIPE_AGREEMENT: f32 = 0.9;
/// Pixels along the side of a patch, and of the surroundings that it is compared with.
const PATCH: usize = 2;
const SURROUNDINGS: usize = 32;
/// How many times the median contrast a shadow has: about 3.5 standard deviations.
const SHADOW: f32 = 5.0;
/// Patches around a shadow that count as part of it.
const FRINGE: usize = 2;

/// Takes the means of the columns, and of the rows, out of both images if they are striped alike.
pub(super) fn remove_stripes(images: &mut [Array2<f32>; 2]) -> bool {
    let mut is_striped = false;
    for (along, across) in [(Axis(0), Axis(1)), (Axis(1), Axis(0))] {
        let [Some(a), Some(b)] = images.each_ref().map(|image| image.mean_axis(along)) else {
            continue;
        };
        let steps = |means: &Array1<f32>| &means.slice(s![1..]) - &means.slice(s![..-1]);
        let (steps_a, steps_b) = (steps(&a), steps(&b));
        let (shared, own) =
            (steps_a.dot(&steps_b), (steps_a.dot(&steps_a) + steps_b.dot(&steps_b)) / 2.0);
        let length = images[0].len_of(along);
        let line = steps(
            &images[0]
                .lanes(across)
                .into_iter()
                .nth(length / 2)
                .map_or(a.clone(), |line| line.to_owned()),
        );
        if shared > STRIPE_AGREEMENT * own
            && shared > STRIPE_POWER * line.dot(&line) / length as f32
        {
            for (image, means) in images.iter_mut().zip([a, b]) {
                *image -= &means.insert_axis(along);
            }
            is_striped = true;
        }
    }
    is_striped
}

/// Where both images have the same mark with far more contrast than the rest, if anywhere.
pub(super) fn shadows(images: [ArrayView2<'_, f32>; 2]) -> Option<Array2<bool>> {
    let (height, width) = images[0].dim();
    if height.min(width) < 2 * SURROUNDINGS {
        return None;
    }
    let [a, b] = images.map(|image| {
        let (mut patches, wide) =
            (binned(&image, None, [PATCH; 2]), binned(&image, None, [SURROUNDINGS; 2]));
        let among = |patch: usize, count: usize| {
            ((patch as f64 + 0.5) * PATCH as f64 / SURROUNDINGS as f64 - 0.5)
                .clamp(0.0, count as f64 - 1.0)
        };
        for ((y, x), level) in patches.indexed_iter_mut() {
            *level -= sample(&wide.view(), [among(x, wide.ncols()), among(y, wide.nrows())])
                .unwrap_or(0.0);
        }
        patches
    });
    let mut contrasts: Vec<f32> = a.iter().map(|contrast| contrast.abs()).collect();
    let least = SHADOW * *contrasts.select_nth_unstable_by(a.len() / 2, f32::total_cmp).1;
    let marked =
        Zip::from(&a).and(&b).map_collect(|a, b| a * b > 0.0 && a.abs().min(b.abs()) > least);
    let mut shadows = Array2::from_elem((height, width), false);
    for ((y, x), _) in marked.indexed_iter().filter(|(_, is)| **is) {
        let [ys, xs] = [(y, height), (x, width)].map(|(patch, side)| {
            patch.saturating_sub(FRINGE) * PATCH..((patch + FRINGE + 1) * PATCH).min(side)
        });
        shadows.slice_mut(s![ys, xs]).fill(true);
    }
    marked.iter().any(|is| *is).then_some(shadows)
}
