//! What the optimisers see of the instrument: snapping, read-back, the shared budget, early stop.

use parfocal_hal::Error;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::metric::{Metric, Reading};
use crate::Probe;

/// Share of the smallest step within which two points are the same one.
const SAME_POINT: f64 = 0.25;

/// A point as read back, and its value.
#[derive(Debug, Clone)]
pub(super) struct Sample {
    pub(super) point: Vec<f64>,
    pub(super) value: f64,
}

/// A function to minimise, which also decides when to give up.
pub(super) trait Objective: Send {
    type Error;

    fn evaluate(
        &mut self,
        point: &[f64],
    ) -> impl Future<Output = Result<Sample, Self::Error>> + Send;

    /// Asks for one more iteration.
    fn next_iteration(&mut self) -> bool;

    /// Whether the last few iterations found no new best point.
    fn is_stalled(&self) -> bool {
        false
    }
}

/// Why a pass ended early.
pub(super) enum Halt {
    /// Only the frames kept for the verdict are left.
    Frames,
    Device(Error),
}

pub(super) struct Search<'a> {
    pub(super) probe: &'a mut Probe,
    rng: ChaCha8Rng,
    iterations_left: usize,
    reserve: usize,
    patience: usize,
    /// Iterations since the pass last found a new best point.
    idle: usize,
    metric: Metric,
    scale: Reading,
    history: Vec<(Vec<f64>, Reading)>,
}

impl<'a> Search<'a> {
    /// A search of `iterations` in all, which leaves `reserve` frames unspent.
    pub(super) fn new(probe: &'a mut Probe, iterations: usize, reserve: usize) -> Self {
        Self {
            rng: ChaCha8Rng::seed_from_u64(probe.settings().seed),
            probe,
            iterations_left: iterations,
            reserve,
            patience: usize::MAX,
            idle: 0,
            metric: Metric::Peak,
            scale: Reading::default(),
            history: Vec::new(),
        }
    }

    /// Starts a pass that may end after `patience` iterations without a new best point. It returns
    /// the most intense point so far: far out, the region is only a caustic and looks small.
    pub(super) fn begin_pass(&mut self, metric: Metric, patience: usize) -> Vec<f64> {
        self.metric = Metric::Peak;
        let start = self.best().point;
        (self.metric, self.patience, self.idle) = (metric, patience, 0);
        self.history.iter().for_each(|(_, reading)| self.scale.merge_best(reading));
        start
    }

    /// The best point of all passes by the present metric; the earliest of equals.
    pub(super) fn best(&self) -> Sample {
        let values = self.history.iter().map(|(at, r)| (at, self.metric.value(r, &self.scale)));
        match values.min_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((point, value)) => Sample { point: self.probe.clamp(point), value },
            None => Sample { point: vec![0.0; self.probe.axes().len()], value: f64::INFINITY },
        }
    }

    pub(super) fn saw_light(&self) -> bool {
        self.history.iter().any(|(_, reading)| reading.has_light())
    }

    pub(super) fn iterations_left(&self) -> usize {
        self.iterations_left
    }
}

/// Rounds to a whole number of steps inside `low..=high`, upwards with a probability equal to the
/// fraction, so that a simplex cannot oscillate between two grid points.
fn snap(value: f64, step: f64, (low, high): (f64, f64), rng: &mut ChaCha8Rng) -> f64 {
    let steps = value / step;
    let steps = steps.floor() + f64::from(rng.random::<f64>() < steps - steps.floor());
    (steps.clamp((low / step).ceil(), (high / step).floor()) * step).clamp(low, high)
}

impl Objective for Search<'_> {
    type Error = Halt;

    async fn evaluate(&mut self, point: &[f64]) -> Result<Sample, Halt> {
        let step = self.probe.settings().min_step;
        let bounds = self.probe.bounds().iter().map(|b| (*b.start(), *b.end()));
        let target: Vec<f64> =
            point.iter().zip(bounds).map(|(x, b)| snap(*x, step, b, &mut self.rng)).collect();
        let same =
            |at: &[f64]| at.iter().zip(&target).all(|(a, b)| (a - b).abs() < SAME_POINT * step);
        // A grid point seen before costs no second frame.
        let (point, reading) = match self.history.iter().find(|(at, _)| same(at)) {
            Some(seen) => seen.clone(),
            None if self.probe.frames_left() <= self.reserve => return Err(Halt::Frames),
            None => {
                let observation = self.probe.measure(&target).await.map_err(Halt::Device)?;
                let seen = (observation.offset.clone(), Reading::of(&observation));
                if self.metric.value(&seen.1, &self.scale) < self.best().value {
                    self.idle = 0;
                }
                self.history.push(seen.clone());
                seen
            }
        };
        Ok(Sample { point, value: self.metric.value(&reading, &self.scale) })
    }

    fn next_iteration(&mut self) -> bool {
        let go_on = self.iterations_left > 0;
        if go_on {
            self.iterations_left -= 1;
            self.idle += 1;
        }
        go_on
    }

    fn is_stalled(&self) -> bool {
        self.idle >= self.patience
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn snapping_goes_up_as_often_as_the_fraction_and_stays_inside() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut draw = |value| snap(value, 1.0, (-4.5, 4.5), &mut rng);
        let mean = (0..4000).map(|_| draw(-2.3)).sum::<f64>() / 4000.0;
        assert!((mean + 2.3).abs() < 0.03, "{mean}");
        assert!((0..100).all(|_| draw(4.5) == 4.0 && [-3.0, -2.0].contains(&draw(-2.3))));
    }
}
