//! Whether the faint detail between strong marks has changed, although the marks have stayed.
//!
//! Such detail may lie far below the noise of any one patch, so all patches are judged together.

use ndarray::{Array2, Zip};

use super::binning::binned;
use super::votes::{MEDIAN_DEVIATE, saddles};

/// The side in pixels of the patches that show the noise. It is longer than the reach of a
/// detector's own blur, which makes the noise of single pixels seem too low.
const NOISE_PATCH: usize = 4;
/// The sides of the patches in which detail is looked for.
const DETAIL_PATCHES: [usize; 2] = [8, 16];
/// Over the root of their number, the share by which chance raises the power of overlapping
/// saddles: four standard errors.
const CHANCE: f32 = 8.5;
/// The share by which noise that is blurred over a pixel or two has more power in larger patches.
const BLURRED_NOISE: f32 = 0.25;

/// Whether the `images`, in which the `marks` have been painted over, differ by more than their
/// noise, and by more than they have in common.
pub(super) fn has_changed(images: &[Array2<f32>; 2], marks: &Array2<bool>) -> bool {
    let [a, b] = images;
    let change =
        Zip::from(a).and(b).and(marks).map_collect(|a, b, is| if *is { 0.0 } else { a - b });
    let detail = |image: &Array2<f32>, side: usize| {
        saddles(&binned(&image.view(), None, [side; 2]).view()) * side as f32
    };
    let noise = mean_power(&detail(&change, NOISE_PATCH));
    DETAIL_PATCHES.into_iter().any(|side| {
        let changed = detail(&change, side);
        let excess = mean_power(&changed) - noise;
        let by_chance = noise * (BLURRED_NOISE + CHANCE / (changed.len() as f32).sqrt());
        let [a, b] = [a, b].map(|image| detail(image, side));
        // The median leaves out what the paint has missed of the marks.
        let shared = (typical_power(&a + &b) - typical_power(a - b)) / 2.0;
        excess > by_chance && excess > shared
    })
}

fn mean_power(values: &Array2<f32>) -> f32 {
    values.iter().map(|value| value * value).sum::<f32>() / values.len() as f32
}

/// The power of normal deviates that have the median size of `values`.
fn typical_power(values: Array2<f32>) -> f32 {
    let mut sizes: Vec<f32> = values.into_iter().map(f32::abs).collect();
    let middle = sizes.len() / 2;
    (*sizes.select_nth_unstable_by(middle, f32::total_cmp).1 / MEDIAN_DEVIATE).powi(2)
}
