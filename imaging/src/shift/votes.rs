//! Whether two images show the same thing in place, with a vote for each patch however faint.
//!
//! A few grains of dust can outweigh a whole scene in the correlation, but they cover little of it.

use ndarray::{Array2, ArrayView2, Zip, s};

use super::binning::binned;

/// The side in pixels of the smallest patches. A slight turn or distortion changes finer ones.
const FINEST: usize = 4;
/// Patches along the shorter side, at least.
const FEWEST: usize = 10;
/// Standard deviations of the noise from which a patch has detail.
const CLEAR: f32 = 2.5;
/// Votes against, from which it is no chance. Unrelated scenes get half of all that are cast.
const OPPOSED_COUNT: usize = 12;
const OPPOSED_SHARE: f64 = 0.22;
/// The share of the patches that must have changed for the change to be the scene's.
const WIDESPREAD: f64 = 0.15;
/// The median of the absolute value of a normal deviate.
pub(super) const MEDIAN_DEVIATE: f32 = 0.6745;

#[derive(Default)]
pub(super) struct Votes {
    /// At some size, the detail disagrees too often for one scene at rest.
    pub(super) is_other_scene: bool,
    /// At some size, the images differ in much of their area.
    pub(super) is_change_widespread: bool,
}

impl Votes {
    pub(super) fn of(images: [ArrayView2<'_, f32>; 2]) -> Self {
        let [a, b] = images.map(|image| saddles(&image));
        let mut differences: Vec<f32> = a.iter().zip(&b).map(|(a, b)| (a - b).abs()).collect();
        let middle = differences.len() / 2;
        let typical = *differences.select_nth_unstable_by(middle, f32::total_cmp).1;
        let mut clear = CLEAR * typical / MEDIAN_DEVIATE / 2f32.sqrt() / FINEST as f32;

        let (mut votes, mut patches) =
            (Self::default(), images.map(|image| binned(&image, None, [FINEST; 2])));
        while patches[0].nrows().min(patches[0].ncols()) >= FEWEST {
            let [a, b] = patches.each_ref().map(|patches| saddles(&patches.view()));
            let count = |holds: &dyn Fn(f32, f32) -> bool| {
                a.iter().zip(&b).filter(|(a, b)| holds(**a, **b)).count()
            };
            let cast = count(&|a, b| a.abs().min(b.abs()) > clear);
            let opposed = count(&|a, b| a.abs().min(b.abs()) > clear && a * b < 0.0);
            let changed = count(&|a, b| (a - b).abs() > clear * 2f32.sqrt());
            votes.is_other_scene |=
                opposed >= OPPOSED_COUNT && opposed as f64 > OPPOSED_SHARE * cast as f64;
            votes.is_change_widespread |= changed as f64 > WIDESPREAD * a.len() as f64;
            patches = patches.map(|patches| binned(&patches.view(), None, [2; 2]));
            clear /= 2.0;
        }
        votes
    }
}

/// The mixed second difference, in which shading and the streaks of a scan cancel.
pub(super) fn saddles(image: &ArrayView2<'_, f32>) -> Array2<f32> {
    Zip::from(image.slice(s![1.., 1..]))
        .and(image.slice(s![..-1, ..-1]))
        .and(image.slice(s![1.., ..-1]))
        .and(image.slice(s![..-1, 1..]))
        .map_collect(|a, b, c, d| a + b - c - d)
}
