//! What a round of the check comes to, and the verdict that follows from it.

use parfocal_hal::{MirrorAxis, Result};

use super::bowl::{Bowl, Pair};
use super::drift::{Drift, Fix};
use super::round::{Round, SHORTEST_ARM, Solution};
use super::symmetry::hidden_error;
use super::track::Track;
use super::{
    LIGHT_LOST, LIMIT, NO_BOWL, PROMISE, SHARPER, STATED_SIGMAS, SUSPECT_SCATTER, aligned,
    off_across, out_of_reach, premise,
};
use crate::Conclusion;
use crate::retreat::Trust;
use crate::survey::{JITTER_FRAMES, Point, Survey, View};

/// Times the combined standard deviation that the error stays below, 97 times in 100 or more.
const BOUND_SIGMAS: f64 = 2.0;
/// Scatter in µm from which the mechanics, rather than the search, are to blame.
const POOR_SCATTER: f64 = 0.45;
/// The bowl is one of mean radius, and the best position one of mean square radius. With figure
/// error they lie apart by up to this share of the spot's lopsidedness, along each axis.
const BIAS_PER_LOPSIDEDNESS: f64 = 0.1;
/// With a miss of less than this share of the error across, the axes searched have done their part.
const MOSTLY_ACROSS: f64 = 0.25;
/// Micrometres of drift since a round's probes from which they are not used in the next round.
const STALE: f64 = 0.15;
/// The same from which drift is named as the cause of a miss. It adds to the scatter too.
const NOTABLE_DRIFT: f64 = 0.5;

/// What a finished round says about the position of its last frame.
pub(crate) struct Finding {
    pub(crate) last: View,
    pub(crate) bowl: Bowl,
    pub(crate) track: Track,
    /// Standard deviation in µm of where a move really ends.
    pub(crate) scatter: f64,
    /// As in [`Solution`].
    blames_moves: bool,
    /// Micrometres by which imperfect optics may put the bottom of the bowl beside the best position.
    bias: f64,
    /// Micrometres by which the axes that are not searched are off, as far as the frames show.
    pub(crate) across: f64,
    /// The same by the optical model, which is the better estimate where there is one.
    pub(crate) modelled_across: Option<f64>,
    /// Whether the focus is too near the edge of the envelope to be probed from both sides.
    pub(crate) cramped: bool,
    /// Whether the last frame shows a spot, without which the bowl proves nothing.
    is_spot: bool,
    /// How far the focus has gone since the probes, which the bowl cannot know.
    pub(crate) drift: Drift,
}

impl Finding {
    /// Ends `round` with a frame at `point`, or says why nothing follows from it.
    pub(crate) async fn at(
        survey: &mut Survey<'_>,
        round: &mut Round,
        point: &Point,
    ) -> Result<Result<Self, &'static str>> {
        let smallest = round.pairs.iter().map(Pair::mean_size).fold(f64::INFINITY, f64::min);
        survey.expose_for(Some(smallest.sqrt() / 3.0)).await?;
        let Some(last) = survey.look(point).await? else { return Ok(Err(LIGHT_LOST)) };
        survey.probe.trust = Trust::Unknown;
        round.near.push(last.clone());
        round.catch_up(survey);
        // So few frames can show a third of the true jitter, so a poor round measures it again.
        let flaws = &survey.probe.flaws;
        let suspect = if flaws.jitter.is_none() { SUSPECT_SCATTER } else { POOR_SCATTER };
        let is_suspect = |found: Solution| found.blames_moves && found.scatter > suspect;
        if survey.probe.frames_left() >= JITTER_FRAMES && round.solve(flaws).is_some_and(is_suspect)
        {
            survey.probe.set_phase("measuring the jitter", JITTER_FRAMES);
            survey.measure_jitter(&last).await?;
        }
        let Some(Solution { mut bowl, track, scatter, blames_moves }) =
            round.solve(&survey.probe.flaws)
        else {
            return Ok(Err(NO_BOWL));
        };
        if last.pattern.size() > SHARPER * smallest {
            // The bottom of so shallow a bowl could be anywhere between the probes.
            bowl.sigma = bowl.sigma.map(|sigma| sigma.max(LIMIT));
        }
        let mut across = hidden_error(&round.pairs, &bowl, scatter, survey.probe.axes());
        let steepest = bowl.curvature.symmetric_eigenvalues().max();
        let is_spot = premise::holds(last.pattern.size(), steepest, Some(across))
            && !premise::is_eaten(&last.pattern, steepest, &survey.probe.stray_light());
        let mut bias = 0.0;
        if point.len() == MirrorAxis::ALL.len() {
            bias = BIAS_PER_LOPSIDEDNESS * across;
            // With every axis searched, what is left belongs to the instrument.
            survey.probe.flaws.lopsidedness = Some(std::mem::take(&mut across));
        }
        let (low, high) = survey.firm_bounds();
        let cramped = (&bowl.focus - low).inf(&(high - &bowl.focus)).min() < SHORTEST_ARM;
        let fix = Fix::of(round, &bowl.focus);
        let drift = Drift::of(survey, round, &fix, bias / BIAS_PER_LOPSIDEDNESS);
        survey.fix = Some(fix);
        let finding = Self {
            is_spot,
            drift,
            last,
            bowl,
            track,
            scatter,
            blames_moves,
            bias,
            across,
            modelled_across: None,
            cramped,
        };
        survey.probe.trust = finding.trust();
        Ok(Ok(finding))
    }

    fn trust(&self) -> Trust {
        if self.has_no_spot() {
            Trust::NoSpot
        } else if self.is_spot && self.scatter < POOR_SCATTER && self.drift.distance < LIMIT {
            Trust::Sound
        } else {
            Trust::Unknown
        }
    }

    /// From the last frame to the focus.
    pub(crate) fn miss(&self) -> Point {
        &self.bowl.focus - &self.last.at
    }

    /// Standard deviation of [`miss`](Self::miss): the last move scatters like the others.
    fn sigma(&self) -> Point {
        self.bowl.sigma.map(|sigma| sigma.hypot(self.scatter))
    }

    /// Micrometres that the error along the axes searched stays below.
    pub(crate) fn bound(&self) -> f64 {
        self.miss().norm() + BOUND_SIGMAS * self.sigma().norm() + self.drift.distance
    }

    pub(crate) fn uncertainty(&self) -> Point {
        (self.miss().abs() + self.sigma() * STATED_SIGMAS)
            .add_scalar(self.across + self.bias + self.drift.distance)
    }

    pub(crate) fn is_aligned(&self) -> bool {
        self.is_spot
            && self.bound().hypot(self.across) <= LIMIT
            && self.uncertainty().max() <= PROMISE
    }

    /// Whether something other than the axes searched keeps any further round from succeeding.
    pub(crate) fn is_off_across(&self) -> bool {
        self.across > LIMIT
            && self.miss().norm() < MOSTLY_ACROSS * self.across
            && self.scatter < POOR_SCATTER
    }

    /// Whether this is the smallest pattern that there is, and it is no spot.
    pub(crate) fn has_no_spot(&self) -> bool {
        !self.is_spot && self.across <= LIMIT && self.miss().norm() < LIMIT
    }

    /// Prepares the round after `round`. It gives the pairs that can count in that one too.
    pub(crate) async fn prepare_next(
        &self,
        survey: &mut Survey<'_>,
        round: &Round,
    ) -> Result<Vec<Pair>> {
        if self.blames_moves && self.scatter > POOR_SCATTER {
            // The moves went astray, perhaps from more play than the run-up takes up.
            survey.lengthen_run_up(&self.last.at).await?;
            return Ok(Vec::new());
        }
        if self.drift.distance > STALE {
            return Ok(Vec::new());
        }
        let mut pairs = [&round.repeated[..], &round.pairs].concat();
        pairs.retain(|pair| pair.0.iter().all(|view| survey.is_firm(view)));
        Ok(pairs)
    }

    pub(crate) fn conclusion(&self, survey: &Survey<'_>) -> Conclusion {
        if self.is_aligned() {
            return aligned(&self.last, &self.uncertainty(), self.bound().hypot(self.across));
        }
        if let Some(conclusion) = out_of_reach(survey, &self.bowl.focus, &self.bowl.sigma) {
            return conclusion;
        }
        let (miss, scatter) = (self.miss().norm(), self.scatter);
        Conclusion::not_aligned(if self.has_no_spot() {
            premise::NO_SPOT.into()
        } else if self.drift.distance > NOTABLE_DRIFT {
            format!(
                "the focus drifts by about {:.0} µm a minute, which is too fast to check it; wait \
                     for the stage and the sample to settle",
                60.0 * self.drift.speed
            )
        } else if scatter < POOR_SCATTER && self.across > self.bound() || self.is_off_across() {
            off_across(survey.probe.axes(), self.modelled_across.unwrap_or(self.across))
        } else if scatter > POOR_SCATTER {
            format!(
                "moves end {scatter:.1} µm from where the axes say they do; check for play, drift \
                 and vibration, or set a backlash for the axes"
            )
        } else if self.cramped {
            "the focus is at the edge of the search range, where it cannot be checked from both \
             sides; run again from here"
                .into()
        } else if miss > 0.5 * self.bound() {
            format!("the focus is still about {miss:.1} µm away; run again from here")
        } else {
            "the frames do not pin the focus down to 2 µm; try a brighter part of the sample".into()
        })
    }
}
