//! Whether the focus moves by itself. The probes then tell where it was, and not where it is.

use nalgebra::DMatrix;

use super::track::UNDERSAMPLED;
use super::{Pair, Round};
use crate::survey::{Point, Survey, View};

/// Standard errors from which the centroid's creep is no chance.
const CLEAR: f64 = 4.0;
/// The centroid shows only two of three directions. Until the probes have found the focus twice, it
/// is taken to drift this many times as fast as the centroid says.
const UNSEEN: f64 = 3.0;
/// Pixels per µm below which the centroid follows the axes too little to measure anything by.
const LEAST_GAIN: f64 = 0.05;

/// Where a round found the focus.
#[derive(Debug, Clone)]
pub(crate) struct Fix {
    pub(crate) focus: Point,
    /// The mean time of its probes, on the run's clock.
    pub(crate) seconds: f64,
}

impl Fix {
    pub(super) fn of(round: &Round, focus: &Point) -> Self {
        let probes: Vec<&View> = probes(&round.repeated).chain(probes(&round.pairs)).collect();
        let seconds = probes.iter().map(|view| view.seconds).sum::<f64>() / probes.len() as f64;
        Self { focus: focus.clone(), seconds }
    }
}

/// How the focus moves by itself. It is zero unless the frames clearly show it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Drift {
    /// Micrometres a second.
    pub(crate) speed: f64,
    /// Micrometres since the probes were taken.
    pub(crate) distance: f64,
}

impl Drift {
    /// As of now, for a `round` whose pairs are that `lopsided` in µm, and which came to `fix`.
    pub(super) fn of(survey: &Survey<'_>, round: &Round, fix: &Fix, lopsided: f64) -> Self {
        let mut views = round.views();
        views.extend(probes(&round.repeated));
        views.retain(|view| view.pattern.shape.radius >= UNDERSAMPLED);
        let Some(creep) = creep(&views) else { return Self::default() };
        let age = survey.probe.seconds() - fix.seconds;
        let speed = match survey.fix.as_ref().filter(|earlier| earlier.seconds < fix.seconds) {
            Some(earlier) => {
                creep.max((&fix.focus - &earlier.focus).norm() / (fix.seconds - earlier.seconds))
            }
            // Drift in the third direction makes the pairs lopsided, as a poor mirror does.
            None => (UNSEEN * creep).max(lopsided / age.max(f64::MIN_POSITIVE)),
        };
        Self { speed, distance: speed * age }
    }
}

fn probes(pairs: &[Pair]) -> impl Iterator<Item = &View> {
    pairs.iter().flat_map(|pair| &pair.0)
}

/// The micrometres a second that move the centroid as time does, if time clearly does.
fn creep(views: &[&View]) -> Option<f64> {
    let last = views.last()?;
    let n = last.at.len();
    let spare = views.len().checked_sub(n + 2).filter(|spare| *spare > 0)?;
    let design = DMatrix::from_fn(views.len(), n + 2, |row, column| match column {
        _ if column < n => views[row].at[column] - last.at[column],
        _ if column == n => views[row].seconds - last.seconds,
        _ => 1.0,
    });
    let centroids = DMatrix::from_fn(views.len(), 2, |i, k| views[i].pattern.shape.centroid[k]);
    let covariance = design.tr_mul(&design).cholesky()?.inverse();
    let solution = &covariance * design.tr_mul(&centroids);
    let variance = (&design * &solution - centroids).norm_squared() / (2 * spare) as f64;
    let pixels_a_second = solution.row(n).norm();
    let pixels_a_micrometre = solution.rows(0, n).norm() / (n.min(2) as f64).sqrt();
    let is_clear = pixels_a_second > CLEAR * (variance * covariance[(n, n)]).sqrt();
    (is_clear && pixels_a_micrometre >= LEAST_GAIN).then(|| pixels_a_second / pixels_a_micrometre)
}
