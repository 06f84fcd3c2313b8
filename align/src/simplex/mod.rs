//! The published recipe: Brent searches, then two passes of Nelder-Mead.

mod brent;
mod metric;
mod nelder_mead;
mod search;

use parfocal_hal::{Result, async_trait};

use crate::check::{frames_to_verify, no_pattern};
use crate::{Conclusion, Probe, Strategy, verify};
use metric::Metric;
use search::{Halt, Objective, Search};

/// Metres to which the Brent searches locate the peak.
const BRENT_TOLERANCE: f64 = 10e-6;
/// Metres that the last pass may always roam, and all that it may when one axis is searched.
const LEAST_REACH: f64 = 5e-6;
/// The weight of area against peak in the last pass, for several axes and for one.
const AREA_WEIGHT: [f64; 2] = [0.4, 0.5];
/// Frames that a Brent search and a Nelder-Mead pass typically take per axis, for the progress bar.
const TYPICAL_FRAMES: [usize; 2] = [7, 12];

/// The strategy `simplex`: the published recipe, followed by [`verify`] for a verdict.
#[derive(Debug, Clone)]
#[must_use]
pub struct Simplex {
    iterations: usize,
    /// A Nelder-Mead pass whose simplex is about two steps wide ends after so many iterations without a
    /// new best point.
    patience: usize,
}

impl Default for Simplex {
    fn default() -> Self {
        Self::new()
    }
}

impl Simplex {
    /// 100 iterations, and an early stop after 5 without a new best point.
    pub fn new() -> Self {
        Self { iterations: 100, patience: 5 }
    }

    /// Sets the number of iterations that all passes share.
    pub fn with_iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    async fn passes(&self, search: &mut Search<'_>) -> Result<(), Halt> {
        let axes = search.probe.axes().to_vec();
        let (range, n) = (search.probe.settings().range, axes.len());
        let descents = if n == 1 {
            vec![(Metric::Blend(AREA_WEIGHT[1]), LEAST_REACH)]
        } else {
            let last = (Metric::Blend(AREA_WEIGHT[0]), LEAST_REACH.max(range / 4.0));
            vec![(Metric::MajorAxis, range / 2.0), last]
        };
        let mut to_go = n * (TYPICAL_FRAMES[0] + descents.len() * TYPICAL_FRAMES[1]);
        let mut announce = |search: &mut Search<'_>, phase: &str, frames: usize| {
            search.probe.set_phase(phase, to_go + frames_to_verify(n));
            to_go -= frames;
        };

        search.evaluate(&vec![0.0; n]).await?;
        search.probe.take_dark().await.map_err(Halt::Device)?;
        for (index, axis) in axes.iter().enumerate() {
            announce(search, &format!("scanning {axis}"), TYPICAL_FRAMES[0]);
            let through = search.best().point;
            let bounds = around(search.probe, &through, 2.0 * range)[index];
            if search.iterations_left() > 0 {
                brent::minimise(search, &through, index, bounds, BRENT_TOLERANCE).await?;
            }
        }
        for (metric, reach) in descents {
            if !search.saw_light() || search.iterations_left() == 0 {
                break;
            }
            announce(search, "descending", n * TYPICAL_FRAMES[1]);
            let start = search.begin_pass(metric, self.patience);
            let bounds = around(search.probe, &start, reach);
            let step = search.probe.settings().min_step;
            nelder_mead::minimise(search, &start, &bounds, 0.5 * step).await?;
        }
        Ok(())
    }
}

/// `reach` either way from `centre`, cut down to the envelope.
fn around(probe: &Probe, centre: &[f64], reach: f64) -> Vec<(f64, f64)> {
    let corner = |reach: f64| probe.clamp(&centre.iter().map(|x| x + reach).collect::<Vec<_>>());
    corner(-reach).into_iter().zip(corner(reach)).collect()
}

#[async_trait]
impl Strategy for Simplex {
    fn name(&self) -> &str {
        "simplex"
    }

    /// An iteration takes up to five frames, and about two on average.
    fn default_frames(&self) -> usize {
        300
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        probe.keeps_signals = true;
        let reserve = frames_to_verify(probe.axes().len()).min(probe.frames_left() / 2);
        let mut search = Search::new(probe, self.iterations, reserve);
        if let Err(Halt::Device(error)) = self.passes(&mut search).await {
            return Err(error);
        }
        if !search.saw_light() {
            return Ok(Conclusion::not_aligned(no_pattern(search.probe)));
        }
        let best = search.best().point;
        verify(probe, &best).await
    }
}

#[cfg(test)]
mod tests {
    use super::search::Sample;
    use super::*;

    /// A tilted bowl with its bottom at (3, -2, 1), which records every point asked for.
    struct Bowl {
        asked: Vec<Sample>,
        iterations: usize,
    }

    impl Objective for Bowl {
        type Error = ();

        async fn evaluate(&mut self, point: &[f64]) -> Result<Sample, ()> {
            let [x, y, z] = [point[0] - 3.0, point[1] + 2.0, point[2] - 1.0];
            let value = x * x + 2.0 * y * y + z * z + x * z;
            self.asked.push(Sample { point: point.into(), value });
            Ok(Sample { point: point.into(), value })
        }

        fn next_iteration(&mut self) -> bool {
            self.iterations.checked_sub(1).map(|left| self.iterations = left).is_some()
        }
    }

    impl Bowl {
        fn best(&self) -> &[f64] {
            &self.asked.iter().min_by(|a, b| a.value.total_cmp(&b.value)).unwrap().point
        }
    }

    #[tokio::test]
    async fn brent_finds_a_parabolas_bottom_faster_than_golden_sections() {
        let mut bowl = Bowl { asked: vec![], iterations: 100 };
        brent::minimise(&mut bowl, &[3.0, 0.0, 1.0], 1, (-50.0, 50.0), 1e-3).await.unwrap();
        assert!((bowl.best()[1] + 2.0).abs() < 1e-3 && bowl.asked.len() < 10, "{:?}", bowl.asked);
    }

    #[tokio::test]
    async fn nelder_mead_descends_without_leaving_its_bounds() {
        let mut bowl = Bowl { asked: vec![], iterations: 300 };
        nelder_mead::minimise(&mut bowl, &[-4.0; 3], &[(-5.0, 5.0); 3], 1e-3).await.unwrap();
        assert!(bowl.best().iter().zip([3.0, -2.0, 1.0]).all(|(a, b)| (a - b).abs() < 0.01));
        assert!(bowl.asked.iter().flat_map(|sample| &sample.point).all(|x| x.abs() <= 5.0));
    }
}
