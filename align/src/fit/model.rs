//! The best explanations of the frames so far, and what they predict.

use nalgebra::DMatrix;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::misfit::{Data, Datum, Guess, PER_FRAME};
use super::optics::{ANGLE, BLUR, EMISSION, FOCUS, Optics, Prior, UNKNOWNS, embed};
use super::seeds::seeds;
use crate::MirrorAxis;
use crate::check::{Coupling, along, clear_arm};
use crate::pattern::Extent;
use crate::survey::{Point, Survey, View};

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
/// Mean squared residual up to which the frames are those of perfect optics.
const PERFECT: f64 = 2.5;
/// The same for a paraboloid with figure error, ghosts and stray light.
const EXPLAINED: f64 = 30.0;
/// A slit is supposed if it leaves less than this share of the misfit.
const SLIT_GAIN: f64 = 0.6;
/// How far the correlation between axes may differ from the model's, on optics that fit it
/// perfectly, and on those that it barely explains.
const COUPLING_DOUBT: [f64; 2] = [0.15, 0.3];
/// Pixels rms by which the image is taken to shake, until that has been measured.
const USUAL_JITTER: f64 = 0.3;
/// Frames that fix the model without one whose position is off by the axes' play.
const ENOUGH_FRAMES: usize = 3;
/// Iterations of a rough and of a fine descent.
const ITERATIONS: [usize; 2] = [20, 12];
/// Share of the light that must be missing from a frame before a slit is told of: with the model's
/// support, and without.
const NOTABLE_LOSS: [f64; 2] = [0.08, 0.35];

pub(super) struct Model {
    axes: Vec<MirrorAxis>,
    rng: ChaCha8Rng,
    learnt: Option<Optics>,
    /// Without a slit and with one, each with the best first.
    rivals: [Vec<Guess>; 2],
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
    /// The mean squared residual.
    misfit: f64,
    /// The jaws of a slit, if the frames are better explained with one.
    slit: Option<Extent>,
}

impl Model {
    /// `learnt` is an earlier run's optics, of which only the focus should have moved.
    pub(super) fn new(survey: &Survey<'_>, learnt: Option<Optics>) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(survey.probe.settings().seed);
        Self { axes: survey.probe.axes().into(), rng, learnt, rivals: Default::default() }
    }

    /// Fits all over again, from new starting points as well as the present rivals.
    pub(super) fn search(&mut self, survey: &Survey<'_>) -> Estimate {
        self.fit(survey, SEEDS)
    }

    /// Only adjusts the best explanation to the newest frames.
    pub(super) fn refine(&mut self, survey: &Survey<'_>) -> Estimate {
        self.rivals.iter_mut().for_each(|rivals| rivals.truncate(1));
        self.fit(survey, 0)
    }

    /// Where the axes would have to stand for the optics of `estimate` to show `view`.
    pub(super) fn locate(&self, survey: &Survey<'_>, estimate: &Estimate, view: &View) -> Point {
        let (frames, prior) = ([self.datum(view)], self.prior(survey));
        let data = Data { slit: estimate.slit, ..data(survey, &frames, &prior) };
        let moved = data.descend(estimate.optics, RAYS[1], ANGLE, ITERATIONS[0]);
        &view.at + &estimate.focus - moved.optics.focus(&self.axes)
    }

    fn datum(&self, view: &View) -> Datum {
        Datum { at: embed(&view.at, &self.axes), pattern: view.pattern }
    }

    fn prior(&self, survey: &Survey<'_>) -> Prior {
        Prior::new(&survey.layout, &self.axes, survey.reach(), self.learnt.as_ref())
    }

    /// `survey` must have seen light.
    fn fit(&mut self, survey: &Survey<'_>, fresh: usize) -> Estimate {
        let has_enough =
            survey.views.iter().filter(|view| view.had_run_up).count() >= ENOUGH_FRAMES;
        let views = survey.views.iter().filter(|view| view.had_run_up || !has_enough);
        let mut frames: Vec<Datum> = views.map(|view| self.datum(view)).collect();
        frames.sort_by(|a, b| b.pattern.density().total_cmp(&a.pattern.density()));
        frames.truncate(FRAMES);
        let prior = self.prior(survey);
        let open = data(survey, &frames, &prior);
        let estimate = self.explain(&open, fresh, survey.reach());
        if estimate.misfit <= PERFECT {
            return estimate;
        }
        // If there is a slit, its jaws are where the light has ever reached.
        let extents = survey.views.iter().map(|view| view.pattern.extent);
        let slit =
            extents.reduce(|a, b| [0, 1].map(|i| [a[i][0].min(b[i][0]), a[i][1].max(b[i][1])]));
        let best_open = self.rivals[0][0].clone();
        self.rivals[1].push(best_open);
        let cut = self.explain(&Data { slit, ..open }, fresh, survey.reach());
        if cut.misfit < SLIT_GAIN * estimate.misfit { cut } else { estimate }
    }

    /// Descends from the rivals of `data`'s kind, and from `fresh` new starting points.
    fn explain(&mut self, data: &Data<'_>, fresh: usize, reach: f64) -> Estimate {
        let kind = usize::from(data.slit.is_some());
        let mut starts: Vec<Optics> = self.rivals[kind].iter().map(|guess| guess.optics).collect();
        let fresh = if starts.is_empty() { SEEDS } else { fresh };
        if fresh > 0 {
            let pupil = Optics { values: data.prior.mean, flip: false }.pupil(RAYS[0]);
            let seeds = seeds(data, &pupil, self.learnt.as_ref(), fresh, &mut self.rng);
            let rough =
                seeds.into_iter().map(|seed| data.descend(seed, RAYS[0], EMISSION, ITERATIONS[0]));
            starts.extend(self.distinct(rough.collect()).iter().map(|guess| guess.optics));
        }
        let fine =
            starts.into_iter().map(|start| data.descend(start, RAYS[1], UNKNOWNS, ITERATIONS[1]));
        self.rivals[kind] = self.distinct(fine.collect());

        let rivals = &self.rivals[kind];
        let Guess { optics, cost } = rivals[0];
        let spare = (PER_FRAME * data.frames.len()).saturating_sub(UNKNOWNS).max(PER_FRAME);
        let misfit = cost / spare as f64;
        let focus = optics.focus(&self.axes);
        let variances = data.variances(&optics, RAYS[1]);
        let mut sigma = Point::from_fn(focus.len(), |row, _| {
            let variance = variances.as_ref().map(|v| v[FOCUS + self.axes[row] as usize]);
            variance.map_or(reach, |variance| (variance * misfit.max(1.0)).sqrt())
        });
        for rival in rivals.iter().filter(|r| r.cost < cost + CLOSE_RIVAL * misfit.max(1.0)) {
            sigma = sigma.sup(&(rival.optics.focus(&self.axes) - &focus).abs());
        }
        let (axes, explained) = (self.axes.clone(), misfit <= EXPLAINED);
        Estimate { optics, axes, focus, sigma, explained, misfit, slit: data.slit }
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

fn data<'a>(survey: &Survey<'_>, frames: &'a [Datum], prior: &'a Prior) -> Data<'a> {
    let jitter = survey.probe.flaws.jitter.unwrap_or(USUAL_JITTER);
    Data { frames, sensor: survey.layout.size, slit: None, jitter, prior }
}

impl Estimate {
    /// The largest share of the light that something inside the sensor's edges has cut off, if
    /// that is notable.
    pub(super) fn cut_off(&self, survey: &Survey<'_>) -> Option<f64> {
        let whole = survey.views.iter().map(|view| view.pattern);
        let rates: Vec<f64> =
            whole.filter(|p| !p.clipped && !p.saturated).map(|p| p.rate).collect();
        // A sample bleaches, so only frames that are dimmer than the last count.
        let loss = 1.0 - rates.iter().copied().reduce(f64::min)? / rates.last()?;
        (loss >= NOTABLE_LOSS[usize::from(self.slit.is_none())]).then_some(loss)
    }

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
        /// Micrometres off the focus, far enough for the softening of the radius not to count.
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
            sigma: COUPLING_DOUBT[usize::from(self.misfit > PERFECT)],
        }
    }
}
