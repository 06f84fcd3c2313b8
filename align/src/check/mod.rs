//! The check behind every verdict. It rests on symmetry about the focus, and on no optical model.

mod bowl;
mod round;
mod symmetry;
mod track;

use nalgebra::DMatrix;
use parfocal_hal::Result;

pub(crate) use bowl::{Bowl, Coupling, Pair};
pub(crate) use round::{FIRST_ARM, Round, SHORTEST_ARM, Solution, along, clear_arm};
use symmetry::hidden_error;
pub(crate) use track::Track;

use crate::survey::{JITTER_FRAMES, Point, Survey, View, from_metres, in_metres};
use crate::{Conclusion, MirrorAxis, Probe};

pub(crate) const NO_LIGHT: &str = "no light reached the camera; check that the beam is on and \
    unblanked, the sample glows, the mirror is engaged and the shutter is open";
pub(crate) const LIGHT_LOST: &str =
    "the light went out during the run; check the beam and the shutter, and run again";
pub(crate) const NO_BOWL: &str = "the spot does not shrink towards any one position; check that \
    it is wholly on the sensor, that the camera is in focus, and that the axes really move";

/// `aligned` promises an error below 2 µm. The bound on the error must stay under this many µm,
/// which leaves room for the bound itself being wrong.
const LIMIT: f64 = 1.7;
/// Times the combined standard deviation that the error stays below, 97 times in 100 or more.
const BOUND_SIGMAS: f64 = 2.0;
/// Standard deviations in the uncertainty stated for each axis.
const STATED_SIGMAS: f64 = 3.0;
/// Scatter in µm from which the mechanics, rather than the search, are to blame.
const POOR_SCATTER: f64 = 0.45;
/// Scatter in µm from which it is worth frames to find out whether it is only the image that shakes.
pub(crate) const SUSPECT_SCATTER: f64 = 0.22;
/// The bowl is one of mean radius, and the best position one of mean square radius. With figure
/// error they lie apart by up to this share of the spot's lopsidedness, along each axis.
const BIAS_PER_LOPSIDEDNESS: f64 = 0.1;
/// With a miss of less than this share of the error across, the axes searched have done their part.
const MOSTLY_ACROSS: f64 = 0.25;
/// The final spot must be smaller than this share of every pair's size.
const SHARPER: f64 = 0.8;

/// Frames that [`verify`] takes.
pub(crate) fn frames_to_verify(dimensions: usize) -> usize {
    1 + 2 * dimensions + dimensions * (dimensions - 1) / 2
}

/// Judges whether the focus is at `offset`, and leaves the axes there.
///
/// It probes a few micrometres to either side along each axis and between the axes, then takes a
/// frame at `offset`: 3, 6 or 10 frames for one, two or three axes, and two more if the image
/// seems to shake. It says `aligned`, with an
/// uncertainty, only if those frames put the focus well within 2 µm. It never improves on `offset`.
/// Dropping it stops the hardware.
pub async fn verify(probe: &mut Probe, offset: &[f64]) -> Result<Conclusion> {
    probe.check_inside(offset)?;
    let (n, point) = (offset.len(), from_metres(offset));
    probe.set_phase("checking", frames_to_verify(n));
    let mut survey = Survey::new(probe);
    survey.take_up_play(&point).await?;
    let mut round = Round::new(n);
    if !round.surround(&mut survey, &point, &(DMatrix::identity(n, n) * FIRST_ARM)).await? {
        let reason = if survey.views.is_empty() { NO_LIGHT } else { LIGHT_LOST };
        return Ok(Conclusion::not_aligned(reason));
    }
    Ok(match Finding::at(&mut survey, &mut round, &point).await? {
        Ok(finding) => finding.conclusion(&survey),
        Err(reason) => Conclusion::not_aligned(reason),
    })
}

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
        let mut bias = 0.0;
        if point.len() == MirrorAxis::ALL.len() {
            bias = BIAS_PER_LOPSIDEDNESS * across;
            // With every axis searched, what is left belongs to the instrument.
            survey.probe.flaws.lopsidedness = Some(std::mem::take(&mut across));
        }
        let (low, high) = survey.firm_bounds();
        let cramped = (&bowl.focus - low).inf(&(high - &bowl.focus)).min() < SHORTEST_ARM;
        Ok(Ok(Self {
            last,
            bowl,
            track,
            scatter,
            blames_moves,
            bias,
            across,
            modelled_across: None,
            cramped,
        }))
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
        self.miss().norm() + BOUND_SIGMAS * self.sigma().norm()
    }

    pub(crate) fn uncertainty(&self) -> Point {
        (self.miss().abs() + self.sigma() * STATED_SIGMAS).add_scalar(self.across + self.bias)
    }

    pub(crate) fn is_aligned(&self) -> bool {
        self.bound().hypot(self.across) <= LIMIT
    }

    /// Whether something other than the axes searched keeps any further round from succeeding.
    pub(crate) fn is_off_across(&self) -> bool {
        self.across > LIMIT
            && self.miss().norm() < MOSTLY_ACROSS * self.across
            && self.scatter < POOR_SCATTER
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
        Conclusion::not_aligned(
            if scatter < POOR_SCATTER && self.across > self.bound() || self.is_off_across() {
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
                "the frames do not pin the focus down to 2 µm; try a brighter part of the sample"
                    .into()
            },
        )
    }
}

/// The reason for a spot that stays lopsided with only `axes` searched, while the others are
/// `distance` µm off. Which way cannot be told without moving them.
pub(crate) fn off_across(axes: &[MirrorAxis], distance: f64) -> String {
    let names =
        MirrorAxis::ALL.into_iter().filter(|axis| !axes.contains(axis)).map(MirrorAxis::name);
    let names = names.collect::<Vec<_>>().join(" or ");
    format!(
        "the spot stays lopsided, so {names} is off as well, by about {:.0} µm one way or the other; \
         move it by hand and run again, or search all three axes",
        distance.max(LIMIT)
    )
}

/// The verdict for a focus within `bound` µm of `last`.
pub(crate) fn aligned(last: &View, uncertainty: &Point, bound: f64) -> Conclusion {
    let bound = (bound.max(uncertainty.max()) * 10.0).ceil() / 10.0;
    Conclusion::aligned(&in_metres(&last.at))
        .with_uncertainty(&in_metres(uncertainty))
        .with_reason(format!("probes on both sides put the focus within {bound:.1} µm"))
}

/// The verdict for a `focus` that lies clearly outside the envelope.
pub(crate) fn out_of_reach(
    survey: &Survey<'_>,
    focus: &Point,
    sigma: &Point,
) -> Option<Conclusion> {
    let is_clear = |beyond: f64, sigma: f64| beyond.abs() > (STATED_SIGMAS * sigma).max(1.0);
    let beyond = (focus - survey.clamp(focus)).zip_map(sigma, |b, s| b * f64::from(is_clear(b, s)));
    let ways: Vec<String> = (survey.probe.axes().iter().zip(&beyond))
        .filter(|(_, beyond)| **beyond != 0.0)
        .map(|(axis, b)| {
            format!("{:.0} µm towards {}{axis}", b.abs(), if *b < 0.0 { '-' } else { '+' })
        })
        .collect();
    let reason = format!(
        "the focus lies outside the search range, about {}; if there is room that way, run again \
         from here or widen the range",
        ways.join(" and ")
    );
    (!ways.is_empty()).then(|| Conclusion::not_aligned(reason).with_beyond(&in_metres(&beyond)))
}
