//! Painting over what is drawn on both images alike: data bars, scale bars and lettering.
//!
//! Two exposures never have the same noise, so a run of pixels that are exactly equal in both was
//! put there afterwards.

use ndarray::{Array2, ArrayView2, Axis, Zip};

/// The chance that noise alone makes a run of equal pixels begin at a given place.
const CHANCE: f64 = 1e-4;
/// With a larger share of equal pixels in a typical row, the images have too little noise to tell.
const MOST_EQUAL: f64 = 0.5;
/// A row with this share drawn on is part of a data bar, whose lettering may differ between images.
const BAR: f64 = 0.7;

/// Where both images are drawn on, if anywhere.
pub(super) fn find([a, b]: [ArrayView2<'_, f32>; 2]) -> Option<Array2<bool>> {
    let equal = Zip::from(a).and(b).map_collect(|a, b| a == b);
    let share = |row: ndarray::ArrayView1<'_, bool>| {
        row.iter().filter(|is| **is).count() as f64 / row.len() as f64
    };
    let mut shares: Vec<f64> = equal.rows().into_iter().map(share).collect();
    shares.sort_by(f64::total_cmp);
    let typical = shares[shares.len() / 2];
    if typical > MOST_EQUAL {
        return None;
    }
    let shortest_run = (CHANCE.ln() / typical.ln()).ceil().max(3.0) as usize;

    let mut drawn = Array2::from_elem(equal.dim(), false);
    for axis in [Axis(0), Axis(1)] {
        for (equal, mut drawn) in equal.lanes(axis).into_iter().zip(drawn.lanes_mut(axis)) {
            let mut run = 0;
            for (index, is_equal) in equal.iter().enumerate() {
                run = if *is_equal { run + 1 } else { 0 };
                if run >= shortest_run {
                    // With a pixel more at each end, for edges that were smoothed.
                    let (first, last) = (index.saturating_sub(shortest_run), index + 1);
                    (first..=last.min(equal.len() - 1)).for_each(|index| drawn[index] = true);
                }
            }
        }
    }
    for mut row in drawn.rows_mut().into_iter().filter(|row| share(row.view()) > BAR) {
        row.fill(true);
    }
    drawn.iter().any(|is| *is).then_some(drawn)
}

/// Fills the `holes` smoothly from their surroundings. One flat level would leave their outline.
pub(super) fn paint_over(image: &mut Array2<f32>, holes: &Array2<bool>) {
    let (height, width) = image.dim();
    if height.max(width) == 1 || !holes.iter().any(|is| *is) {
        return;
    }
    let half = (height.div_ceil(2), width.div_ceil(2));
    let (mut coarse, mut counts) = (Array2::<f32>::zeros(half), Array2::<f32>::zeros(half));
    for ((y, x), value) in image.indexed_iter().filter(|(at, _)| !holes[*at]) {
        coarse[[y / 2, x / 2]] += value;
        counts[[y / 2, x / 2]] += 1.0;
    }
    coarse.zip_mut_with(&counts, |sum, count| *sum /= count.max(1.0));
    paint_over(&mut coarse, &counts.mapv(|count| count == 0.0));
    let halved =
        |place: usize, side: usize| (place as f64 / 2.0 - 0.25).clamp(0.0, side as f64 - 1.0);
    for ((y, x), value) in image.indexed_iter_mut().filter(|(at, _)| holes[*at]) {
        let place = [halved(x, half.1), halved(y, half.0)];
        *value = crate::sample(&coarse.view(), place).unwrap_or(0.0);
    }
}
