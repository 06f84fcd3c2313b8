//! How deep each shape of a stage is, and the job that takes it deeper.

use parfocal_hal::milling::{Cut, Job, Outline, Progress, Rectangle, Shape};
use serde::{Deserialize, Serialize};

/// A share of the depth below which nothing is left to mill.
const NOTHING: f64 = 1e-9;
/// The share of its depth that the last shape of a job may lack unnoticed. Machines' estimates are not
/// exact, so a job that ends a little early must still count as finished.
const TOLERATED_LACK: f64 = 0.08;

/// How much of one shape is milled, in shares of its depth.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Depth {
    /// What all of it is known to have had.
    pub(super) milled: f64,
    /// What some or all of it may have had on top of that.
    pub(super) in_doubt: f64,
}

/// The job that takes every shape of a stage to one share of its depth.
pub(super) struct Layer {
    pub(super) job: Job,
    level: f64,
    before: Vec<Depth>,
    /// For each shape of the stage, the seconds that its whole depth takes.
    seconds: Vec<f64>,
    /// For each, whether the time that a job has run tells how deep it is.
    is_steady: Vec<bool>,
}

impl Layer {
    /// From the depths `before` to `level`, for the shapes of `whole`.
    pub(super) fn new(whole: &Job, before: Vec<Depth>, level: f64) -> Self {
        let mut job = whole.clone();
        job.shapes.clear();
        for (shape, depth) in whole.shapes.iter().zip(&before) {
            let (mut shape, share) = (shape.clone(), level - depth.milled);
            if shape.is_exclusion {
                job.shapes.push(shape);
            } else if share > NOTHING {
                shape.depth *= share;
                shape.seconds = shape.seconds.map(|seconds| seconds * share);
                job.shapes.push(shape);
            }
        }
        // A zone shortens the shapes by unknown amounts, and so hides when one follows another.
        let zones = job.shapes.iter().filter(|shape| shape.is_exclusion).count();
        let is_timed = zones == 0 || job.is_parallel || job.shapes.len() == zones + 1;
        let is_steady =
            whole.shapes.iter().map(|shape| is_timed && deepens_evenly(shape)).collect();
        let seconds = whole.shapes.iter().map(|shape| whole.seconds_of(shape)).collect();
        Self { job, level, before, seconds, is_steady }
    }

    /// The depths while the job runs. Its process may be killed, and the job then goes on unseen.
    pub(super) fn during(&self, progress: &Progress) -> Vec<Depth> {
        self.between(share_seen(progress), 1.0)
    }

    /// The depths once the job has ended, however it did.
    pub(super) fn after(&self, progress: &Progress) -> Vec<Depth> {
        if progress.has_finished {
            let deepened = |depth: &Depth| Depth { milled: depth.milled.max(self.level), ..*depth };
            return self.before.iter().map(deepened).collect();
        }
        if !progress.has_started {
            return self.before.clone();
        }
        let at_most = progress.elapsed.saturating_add(progress.unseen);
        self.between(share_seen(progress), at_most.as_secs_f64() / estimate(progress))
    }

    /// Whether a job that has passed for finished has ended too early for the last of its shapes. Where
    /// they are milled in series, that one bears all of the time that is missing.
    pub(super) fn may_lack_its_end(&self, progress: &Progress) -> bool {
        let times = self.before.iter().zip(&self.seconds);
        let times = times.map(|(depth, whole)| ((self.level - depth.milled) * whole, *whole));
        let times = Vec::from_iter(times.filter(|(time, _)| *time > 0.0));
        let total: f64 = times.iter().map(|(time, _)| time).sum();
        let missing = (1.0 - progress.elapsed.as_secs_f64() / estimate(progress)) * total;
        !self.job.is_parallel
            && times.last().is_some_and(|(time, whole)| missing.min(*time) > TOLERATED_LACK * whole)
    }

    /// The share of the stage that `depths` make up, each counting by the time that it takes.
    pub(super) fn share_of(&self, depths: &[Depth]) -> f64 {
        let left =
            depths.iter().zip(&self.seconds).map(|(depth, time)| (1.0 - depth.milled) * time);
        let whole = self.seconds.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        Some(1.0 - left.sum::<f64>() / whole).filter(|share| *share < 1.0 - NOTHING).unwrap_or(1.0)
    }

    /// The depths if the job has run for between the shares `least` and `most` of its time.
    fn between(&self, least: f64, most: f64) -> Vec<Depth> {
        let layers =
            Vec::from_iter(self.before.iter().map(|depth| (self.level - depth.milled).max(0.0)));
        let times =
            Vec::from_iter(layers.iter().zip(&self.seconds).map(|(share, time)| share * time));
        let total: f64 = times.iter().sum();
        let mut depths = self.before.clone();
        let mut begins = 0.0;
        for (index, depth) in depths.iter_mut().enumerate().filter(|(index, _)| times[*index] > 0.0)
        {
            let lasts = if self.job.is_parallel { 1.0 } else { times[index] / total };
            let [mut low, mut high] =
                [least, most].map(|at| ((at - begins) / lasts).clamp(0.0, 1.0));
            if !self.is_steady[index] {
                low = if self.has_zones() { 0.0 } else { low.floor() };
                high = if self.has_zones() { 1.0 } else { high.ceil() };
            }
            depth.milled += low * layers[index];
            depth.in_doubt += (high - low) * layers[index];
            if !self.job.is_parallel {
                begins += lasts;
            }
        }
        depths
    }

    fn has_zones(&self) -> bool {
        self.job.shapes.iter().any(|shape| shape.is_exclusion)
    }
}

/// Whether all of `shape` deepens together, so that a shallower job can finish it. A cross-section
/// advances line by line, and a number of passes cannot be shared out.
fn deepens_evenly(shape: &Shape) -> bool {
    let is_section =
        matches!(shape.outline, Outline::Rectangle(Rectangle { cut, .. }) if cut != Cut::Even);
    !is_section && shape.passes.is_none()
}

/// The share of its job that was seen. A job that outlasts its estimate is still not finished.
fn share_seen(progress: &Progress) -> f64 {
    const NEARLY_ALL: f64 = 0.99;
    (progress.elapsed.as_secs_f64() / estimate(progress)).min(NEARLY_ALL)
}

fn estimate(progress: &Progress) -> f64 {
    progress.estimate.as_secs_f64().max(f64::MIN_POSITIVE)
}
