//! The best explanations of the frames so far.

use parfocal_hal::MirrorAxis;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::estimate::Estimate;
use super::misfit::{Data, FittedFrame, Guess, PER_FRAME};
use super::optics::{ANGLE, EMISSION, FOCUS, Optics, Prior, UNKNOWNS, embed};
use super::seeds::seeds;
use crate::pattern::Extent;
use crate::survey::{ENOUGH_VIEWS, Point, Survey, View};

/// Rays for sorting out starting points, and for the final descents.
pub(super) const RAYS: [usize; 2] = [96, 384];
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
pub(super) const PERFECT: f64 = 1.2;
/// The same for a paraboloid with figure error, ghosts and stray light. A Gaussian spot has 3 to 5.
pub(super) const PARABOLOID: f64 = 2.5;
/// The same for optics of which the model still tells roughly where the focus is.
const EXPLAINED: f64 = 6.0;
/// The same from which a stop is worth the thinking time. One leaves 2 or more.
const STOP_SUSPECTED: f64 = 1.8;
/// Times its earlier misfit at which an explanation is given up, and another is searched for.
const REFUTED: f64 = 3.0;
/// Frames hold an even amount of light if the dimmest has this share of the brightest's.
const EVEN: f64 = 0.8;
/// An obstacle is supposed if it leaves less than this share of the misfit.
const OBSTACLE_GAIN: f64 = 0.6;
/// Pixels rms by which the image is taken to shake, until that has been measured.
const USUAL_JITTER: f64 = 0.3;
/// Frames from which the model does without those whose position may be off by the axes' play: if the
/// last fit was poor, and if it was perfect.
const ENOUGH_FRAMES: [usize; 2] = [ENOUGH_VIEWS, 2 * ENOUGH_VIEWS];
/// Iterations of a rough and of a fine descent.
const ITERATIONS: [usize; 2] = [20, 12];

/// What may stand in the light's way.
#[derive(Clone, Copy)]
enum Obstacle {
    None,
    /// In the plane of the image, where it cuts large patterns.
    Slit,
    /// In the plane of the pupil, where it cuts every pattern alike.
    Stop,
}

pub(super) struct Model {
    axes: Vec<MirrorAxis>,
    rng: ChaCha8Rng,
    learnt: Option<Optics>,
    /// Of the latest estimate.
    misfit: f64,
    /// For each [`Obstacle`], the best first.
    rivals: [Vec<Guess>; 3],
}

impl Model {
    /// `learnt` is an earlier run's optics, of which only the focus should have moved.
    pub(super) fn new(survey: &Survey<'_>, learnt: Option<Optics>) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(survey.probe.settings().seed);
        Self {
            axes: survey.probe.axes().into(),
            rng,
            learnt,
            misfit: 0.0,
            rivals: Default::default(),
        }
    }

    /// Fits all over again, from new starting points as well as the present rivals.
    pub(super) fn search(&mut self, survey: &Survey<'_>) -> Estimate {
        let estimate = self.fit(survey, SEEDS);
        self.misfit = estimate.misfit;
        estimate
    }

    /// Only adjusts the best explanation to the newest frames.
    pub(super) fn refine(&mut self, survey: &Survey<'_>) -> Estimate {
        self.rivals.iter_mut().for_each(|rivals| rivals.truncate(1));
        let estimate = self.fit(survey, 0);
        let before = std::mem::replace(&mut self.misfit, estimate.misfit);
        // The new frames may have refuted what the old ones could not, such as the camera's flip.
        let is_refuted = estimate.misfit > PARABOLOID.max(REFUTED * before);
        if is_refuted { self.search(survey) } else { estimate }
    }

    /// Where the axes would have to stand for the optics of `estimate` to show `view`.
    pub(super) fn locate(&self, survey: &Survey<'_>, estimate: &Estimate, view: &View) -> Point {
        let (frames, mut prior) = ([self.datum(view)], self.prior(survey));
        // Only the focus is free, so the rest must not weigh on it.
        prior.mean[ANGLE..].copy_from_slice(&estimate.optics.values[ANGLE..]);
        let data = Data { slit: estimate.slit, ..data(survey, &frames, &prior) };
        let descend = |optics| data.descend(optics, RAYS[1], ANGLE, 2 * ITERATIONS[0]);
        // From far off, the descent can end at another pattern with the same centroid.
        let nearest = descend(estimate.optics);
        let is_found = nearest.cost <= PERFECT * PER_FRAME as f64;
        let displaced = self.axes.iter().filter(|_| !is_found).map(|axis| {
            let mut optics = estimate.optics;
            optics.values[FOCUS + *axis as usize] -= survey.run_up() / 2.0;
            descend(optics)
        });
        let best = displaced.fold(nearest, |a, b| if b.cost < a.cost { b } else { a });
        &view.at + &estimate.focus - best.optics.focus(&self.axes)
    }

    fn datum(&self, view: &View) -> FittedFrame {
        FittedFrame { at: embed(&view.at, &self.axes), pattern: view.pattern }
    }

    fn prior(&self, survey: &Survey<'_>) -> Prior {
        Prior::new(&survey.layout, &self.axes, survey.reach(), self.learnt.as_ref())
    }

    /// `survey` must have seen light.
    fn fit(&mut self, survey: &Survey<'_>, fresh: usize) -> Estimate {
        let has_enough = survey.firm_views() >= ENOUGH_FRAMES[usize::from(self.misfit <= PERFECT)];
        let views = survey.views.iter().filter(|view| view.had_run_up || !has_enough);
        let mut frames: Vec<FittedFrame> = views.map(|view| self.datum(view)).collect();
        frames.sort_by(|a, b| b.pattern.density().total_cmp(&a.pattern.density()));
        frames.truncate(FRAMES);
        let prior = self.prior(survey);
        let open = data(survey, &frames, &prior);
        let estimate = self.explain(Obstacle::None, &open, fresh, survey.reach());
        // While the sensor cuts even the clearest pattern, nothing else that cuts it can be told.
        if estimate.misfit <= PERFECT || frames.iter().all(|frame| frame.pattern.clipped) {
            return estimate;
        }
        // A stop takes the same share of every pattern, and a slit more of a larger one. The
        // likelier is tried first, since each search takes its time.
        let rates = || frames.iter().map(|frame| frame.pattern.rate);
        let is_even = rates().fold(f64::INFINITY, f64::min) > EVEN * rates().fold(0.0, f64::max);
        let order = if is_even {
            [Obstacle::Stop, Obstacle::Slit]
        } else {
            [Obstacle::Slit, Obstacle::Stop]
        };
        let (to_beat, mut best) = (OBSTACLE_GAIN * estimate.misfit, estimate);
        for obstacle in order {
            let rival = match obstacle {
                _ if best.misfit <= PERFECT => break,
                Obstacle::Slit => {
                    let best_open = self.rivals[Obstacle::None as usize][0].clone();
                    self.rivals[Obstacle::Slit as usize].push(best_open);
                    self.explain(
                        obstacle,
                        &Data { slit: jaws(survey), ..open },
                        fresh,
                        survey.reach(),
                    )
                }
                Obstacle::Stop if best.misfit > STOP_SUSPECTED && self.learnt.is_none() => {
                    let data = Data { prior: &prior.clone().behind_stop(), ..open };
                    self.explain(obstacle, &data, fresh, survey.reach())
                }
                _ => continue,
            };
            if rival.misfit < to_beat.min(best.misfit) {
                best = rival;
            }
        }
        best
    }

    /// Descends from the rivals that suppose `obstacle`, and from `fresh` new starting points.
    fn explain(
        &mut self,
        obstacle: Obstacle,
        data: &Data<'_>,
        fresh: usize,
        reach: f64,
    ) -> Estimate {
        let kind = obstacle as usize;
        let mut starts: Vec<Optics> = self.rivals[kind].iter().map(|guess| guess.optics).collect();
        let fresh = if starts.is_empty() { SEEDS } else { fresh };
        if fresh > 0 {
            let pupil = data.prior.optics().pupil(RAYS[0]);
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
        let variances = (fresh > 0).then(|| data.variances(&optics, RAYS[1])).flatten();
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

/// If there is a slit, its jaws are as far out as the light has ever reached.
fn jaws(survey: &Survey<'_>) -> Option<Extent> {
    let extents = survey.views.iter().map(|view| view.pattern.extent);
    extents.reduce(|a, b| [0, 1].map(|i| [a[i][0].min(b[i][0]), a[i][1].max(b[i][1])]))
}

fn data<'a>(survey: &Survey<'_>, frames: &'a [FittedFrame], prior: &'a Prior) -> Data<'a> {
    let jitter = survey.probe.flaws.jitter.unwrap_or(USUAL_JITTER);
    Data { frames, sensor: survey.layout.size, slit: None, jitter, prior }
}
