//! The best explanations of the frames so far, and what they predict.

use nalgebra::DMatrix;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::misfit::{Data, Datum, Guess, PER_FRAME};
use super::optics::{BLUR, EMISSION, FOCUS, Optics, Prior, UNKNOWNS, embed};
use super::seeds::seeds;
use crate::MirrorAxis;
use crate::check::{Coupling, along, clear_arm};
use crate::survey::{MICROMETRE, Point, Survey, View};

/// Rays for sorting out starting points, and for the final descents.
const RAYS: [usize; 2] = [96, 512];
/// Starting points that get a rough descent.
const SEEDS: usize = 20;
/// Rivals that get a fine descent and are kept for the next frame.
const RIVALS: usize = 3;
/// The clearest frames are fitted; more would only cost thinking time.
const FRAMES: usize = 10;
/// A rival whose cost is within this of the best cannot be ruled out.
const CLOSE_RIVAL: f64 = 10.0;
/// Rivals whose foci are nearer than this many µm are the same explanation.
const SAME: f64 = 1.5;
/// Mean squared residual up to which the frames count as explained.
const EXPLAINED: f64 = 2.5;
/// How far the correlation between axes may differ from the model's, on optics that fit it.
const COUPLING_DOUBT: f64 = 0.15;

pub(super) struct Model {
    axes: Vec<MirrorAxis>,
    rng: ChaCha8Rng,
    learnt: Option<Optics>,
    /// The best first.
    rivals: Vec<Guess>,
}

/// What the model makes of the frames.
#[derive(Debug, Clone)]
pub(super) struct Estimate {
    pub(super) optics: Optics,
    axes: Vec<MirrorAxis>,
    pub(super) focus: Point,
    /// Standard deviation of `focus`, rival explanations included.
    pub(super) sigma: Point,
    /// Whether the frames look like those of a paraboloid.
    pub(super) explained: bool,
}

impl Model {
    /// `learnt` is an earlier run's optics, of which only the focus should have moved.
    pub(super) fn new(survey: &Survey<'_>, learnt: Option<Optics>) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(survey.probe.settings().seed);
        Self { axes: survey.probe.axes().into(), rng, learnt, rivals: Vec::new() }
    }

    /// Fits all over again, from new starting points as well as the present rivals.
    pub(super) fn search(&mut self, survey: &Survey<'_>) -> Estimate {
        self.fit(survey, SEEDS)
    }

    /// Only adjusts the best explanation to the newest frames.
    pub(super) fn refine(&mut self, survey: &Survey<'_>) -> Estimate {
        self.rivals.truncate(1);
        self.fit(survey, if self.rivals.is_empty() { SEEDS } else { 0 })
    }

    /// `survey` must have seen light.
    fn fit(&mut self, survey: &Survey<'_>, fresh: usize) -> Estimate {
        let datum = |view: &View| Datum { at: embed(&view.at, &self.axes), pattern: view.pattern };
        let mut frames: Vec<Datum> = survey.views.iter().map(datum).collect();
        frames.sort_by(|a, b| b.pattern.density().total_cmp(&a.pattern.density()));
        frames.truncate(FRAMES);
        let reach = survey.probe.settings().range / MICROMETRE;
        let prior = Prior::vague(&survey.layout, &self.axes, reach);
        let prior = self.learnt.iter().fold(prior, Prior::knowing);
        let data = Data { frames: &frames, sensor: survey.layout.size, prior: &prior };

        let mut starts: Vec<Optics> = self.rivals.iter().map(|guess| guess.optics).collect();
        if fresh > 0 {
            let pupil = Optics { values: prior.mean, flip: false }.pupil(RAYS[0]);
            let seeds = seeds(&data, &pupil, self.learnt.as_ref(), fresh, &mut self.rng);
            let rough = seeds.into_iter().map(|seed| data.descend(seed, RAYS[0], EMISSION, 20));
            starts.extend(self.distinct(rough.collect()).iter().map(|guess| guess.optics));
        }
        let fine = starts.into_iter().map(|start| data.descend(start, RAYS[1], UNKNOWNS, 12));
        self.rivals = self.distinct(fine.collect());

        let Guess { optics, cost } = self.rivals[0];
        let misfit =
            cost / (PER_FRAME * frames.len()).saturating_sub(UNKNOWNS).max(PER_FRAME) as f64;
        let focus = optics.focus(&self.axes);
        let variances = data.variances(&optics, RAYS[1]);
        let mut sigma = Point::from_fn(focus.len(), |row, _| {
            let variance = variances.as_ref().map(|v| v[FOCUS + self.axes[row] as usize]);
            variance.map_or(reach, |variance| (variance * misfit.max(1.0)).sqrt())
        });
        for rival in self.rivals.iter().filter(|r| r.cost < cost + CLOSE_RIVAL * misfit.max(1.0)) {
            sigma = sigma.sup(&(rival.optics.focus(&self.axes) - &focus).abs());
        }
        Estimate { optics, axes: self.axes.clone(), focus, sigma, explained: misfit <= EXPLAINED }
    }

    /// The best few of `guesses` that put the focus in different places.
    fn distinct(&self, mut guesses: Vec<Guess>) -> Vec<Guess> {
        guesses.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let mut kept: Vec<Guess> = Vec::new();
        for guess in guesses {
            let focus = guess.optics.focus(&self.axes);
            let differs = |other: &Guess| (other.optics.focus(&self.axes) - &focus).norm() > SAME;
            if kept.len() < RIVALS && kept.iter().all(differs) {
                kept.push(guess);
            }
        }
        kept
    }
}

impl Estimate {
    /// The radius in pixels of the pattern at `point`.
    pub(super) fn radius_at(&self, point: &Point) -> f64 {
        self.optics.pattern(&self.optics.pupil(RAYS[0]), embed(point, &self.axes), None).0.radius
    }

    /// Micrometres by which the axes that are not searched are off.
    pub(super) fn across(&self) -> f64 {
        let others = MirrorAxis::ALL.into_iter().filter(|axis| !self.axes.contains(axis));
        self.optics.focus(&others.collect::<Vec<_>>()).norm()
    }

    /// How the pattern's size grows with the misalignment, in px² per µm².
    fn curvature(&self) -> DMatrix<f64> {
        const STEP: f64 = 100.0;
        let mut sharp = self.optics;
        sharp.values[FOCUS..FOCUS + 3].fill(0.0);
        sharp.values[BLUR] = f64::MIN;
        let (pupil, n) = (sharp.pupil(RAYS[1]), self.axes.len());
        let size = |d: Point| sharp.pattern(&pupil, embed(&d, &self.axes), None).0.radius.powi(2);
        let step = |axis| along(axis, &Point::from_element(n, STEP));
        DMatrix::from_fn(n, n, |i, j| {
            (size(step(i) + step(j)) - size(step(i) - step(j))) / (4.0 * STEP * STEP)
        })
    }

    /// Probe distances along each axis that stand clear of the blur.
    pub(super) fn arms(&self) -> Point {
        let floor = self.radius_at(&self.focus).powi(2);
        self.curvature().diagonal().map(|curvature| clear_arm(floor, curvature))
    }

    pub(super) fn coupling(&self) -> Coupling {
        let curvature = self.curvature();
        let roots = curvature.diagonal().map(f64::sqrt);
        Coupling {
            mean: curvature.component_div(&(&roots * roots.transpose())),
            sigma: COUPLING_DOUBT,
        }
    }
}
