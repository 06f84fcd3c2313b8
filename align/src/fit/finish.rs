//! Rounds of the check about the model's estimate, until one is conclusive.

use nalgebra::DMatrix;
use parfocal_hal::Result;

use super::estimate::Estimate;
use super::memory::Memory;
use super::model::Model;
use super::play;
use crate::Conclusion;
use crate::check::{
    Finding, LIGHT_LOST, NO_BOWL, Pair, Round, Solution, along, clear_arm, off_across,
};
use crate::survey::{Point, Survey};

/// Micrometres of error bound at which another round is not worth its frames.
const GOAL: f64 = 1.1;
/// Rounds that the model guides, before the search goes on without it.
const GUIDED_ROUNDS: usize = 3;
/// Micrometres off the focus from which a pair is worth taking again, if the bowl is in doubt.
const OFF_CENTRE: f64 = 0.8;

/// Micrometres off on the axes that are not searched, from which the spot is too large to check.
const FAR_ACROSS: f64 = 8.0;

/// Why a round came to nothing.
enum RoundFailure {
    LightLost,
    /// The frames are not what the model says, or form no bowl.
    Contradicted,
}

/// Checks the model's estimate. `None` if the check keeps contradicting it.
pub(super) async fn guided(
    survey: &mut Survey<'_>,
    model: &mut Model,
    mut estimate: Estimate,
) -> Result<Option<Conclusion>> {
    let n = survey.dimensions();
    let (mut round, mut centre) = (Round::new(n), None);
    for number in 1..=GUIDED_ROUNDS {
        survey.probe.set_phase("checking", 2 * n + 1);
        let probed = probe(survey, model, &mut estimate, &mut round, centre).await?;
        if estimate.explained && estimate.across() > FAR_ACROSS {
            let reason = off_across(survey.probe.axes(), estimate.across());
            return Ok(Some(Conclusion::not_aligned(reason)));
        }
        let solution = match probed {
            Ok(solution) => solution,
            Err(RoundFailure::LightLost) => return Ok(Some(Conclusion::not_aligned(LIGHT_LOST))),
            Err(RoundFailure::Contradicted) => return Ok(None),
        };
        if play::is_suspected(survey, model, &estimate, &round, &solution)
            && !play::measure(survey, model, &estimate, &round).await?
            && number < GUIDED_ROUNDS
        {
            (centre, round) = (Some(solution.bowl.focus), Round::new(n));
            continue;
        }
        let target = survey.clamp(&solution.bowl.focus);
        let between = round.near.clone();
        let mut finding = match Finding::at(survey, &mut round, &target).await? {
            Ok(finding) => finding,
            Err(NO_BOWL) => return Ok(None),
            Err(reason) => return Ok(Some(Conclusion::not_aligned(reason))),
        };
        // The model may add doubt to the check, though it never takes any away.
        finding.across = finding.across.max(estimate.across());
        finding.modelled_across = Some(estimate.across());
        if survey.probe.frames_left() <= 2 * n || is_conclusive(&finding, &target, number) {
            let memory = finding.is_aligned().then(|| Memory::new(survey, estimate, &finding));
            let calibration = memory.and_then(|memory| memory.to_calibration());
            return Ok(Some(finding.conclusion(survey).with_calibration(calibration)));
        }
        let repeated = finding.prepare_next(survey, &round).await?;
        round = Round { repeated, earlier: [round.earlier, between].concat(), ..Round::new(n) };
        centre = Some(finding.bowl.focus);
    }
    Ok(None)
}

/// Takes a round's probes about `centre`, or without one about the model's estimate.
async fn probe(
    survey: &mut Survey<'_>,
    model: &mut Model,
    estimate: &mut Estimate,
    round: &mut Round,
    centre: Option<Point>,
) -> Result<Result<Solution, RoundFailure>> {
    let (n, arms) = (survey.dimensions(), estimate.arms());
    for axis in 0..n {
        let centre_now = centre.as_ref().unwrap_or(&estimate.focus);
        if !add_pair(survey, estimate, round, centre_now, &along(axis, &arms)).await? {
            return Ok(Err(RoundFailure::LightLost));
        }
        // Each pair sharpens the model, which centres the next pair better. After the first round
        // the probes themselves know more.
        if centre.is_none() {
            *estimate = model.refine(survey);
        }
        if !estimate.explained {
            return Ok(Err(RoundFailure::Contradicted));
        }
    }
    survey.probe.flaws.cut_off = estimate.cut_off(survey).or(survey.probe.flaws.cut_off);
    survey.probe.flaws.has_stop = estimate.optics.has_narrow_stop() && estimate.is_paraboloid();
    if let Some(coupling) = estimate.coupling() {
        round.coupling = coupling;
    } else if round.earlier.is_empty() {
        let centre = survey.clamp(centre.as_ref().unwrap_or(&estimate.focus));
        if !round.probe_between(survey, &centre, &DMatrix::from_diagonal(&arms)).await? {
            return Ok(Err(RoundFailure::LightLost));
        }
    }

    // The first pairs were placed when less was known. One again costs less than a whole round.
    let mut retakes = 0;
    loop {
        let Some(solution) = round.solve(&survey.probe.flaws) else {
            return Ok(Err(RoundFailure::Contradicted));
        };
        let (axis, focus) = (solution.bowl.sigma.imax(), survey.clamp(&solution.bowl.focus));
        let is_astray = |pair: &Pair| (pair.centre() - &focus).norm() > OFF_CENTRE;
        let has_room = survey.has_room(&focus, &along(axis, &arms));
        let is_in_doubt = solution.bowl.sigma.norm() > GOAL / 3.0;
        if retakes == n
            || survey.probe.frames_left() < 3
            || !(is_in_doubt && has_room && is_astray(&round.pairs[axis]))
        {
            return Ok(Ok(solution));
        }
        let floor = survey.best().map_or(0.0, |best| best.pattern.size());
        let arms =
            estimate.arms().inf(&solution.bowl.curvature.diagonal().map(|c| clear_arm(floor, c)));
        if !add_pair(survey, estimate, round, &focus, &along(axis, &arms)).await? {
            return Ok(Err(RoundFailure::LightLost));
        }
        round.pairs.swap_remove(axis);
        retakes += 1;
    }
}

/// False if a probe was dark.
async fn add_pair(
    survey: &mut Survey<'_>,
    estimate: &Estimate,
    round: &mut Round,
    centre: &Point,
    arm: &Point,
) -> Result<bool> {
    survey.expose_for(Some(estimate.radius_at(&(&estimate.focus + arm)))).await?;
    round.add_pair(survey, &survey.clamp(centre), arm).await
}

/// Whether a further round could not do markedly better than this one, which ended at `target`.
pub(super) fn is_conclusive(finding: &Finding, target: &Point, number: usize) -> bool {
    // No round removes what a coarse stage rounds off.
    let rounded_off = (target - &finding.last.at).norm();
    // Nor does one remove the doubt that a shaking image leaves about the moves.
    let is_as_good_as_it_gets = number > 1 || finding.track.scatter > finding.scatter;
    // The focus would drift as far in the next round.
    let is_good = finding.bound() <= rounded_off + finding.drift.distance + GOAL
        || (is_as_good_as_it_gets && finding.miss().norm() <= rounded_off + GOAL / 2.0);
    (is_good && (finding.is_aligned() || finding.cramped))
        || finding.is_off_across()
        || (number > 1 && finding.has_no_spot())
}
