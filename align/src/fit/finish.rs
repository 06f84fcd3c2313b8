//! Rounds of the check about the model's estimate, until one is conclusive.

use parfocal_hal::Result;

use super::memory::Memory;
use super::model::{Estimate, Model};
use super::play;
use crate::Conclusion;
use crate::check::{Finding, LIGHT_LOST, NO_BOWL, Round, along};
use crate::survey::{Point, Survey};

/// Micrometres of error bound at which another round is not worth its frames.
const GOAL: f64 = 0.9;
/// Rounds that the model guides, before the search goes on without it.
const GUIDED_ROUNDS: usize = 3;

/// Checks the model's estimate. `None` if the check keeps contradicting it.
pub(super) async fn guided(
    survey: &mut Survey<'_>,
    model: &mut Model,
    mut estimate: Estimate,
) -> Result<Option<Conclusion>> {
    let n = survey.dimensions();
    let mut centre = estimate.focus.clone();
    let mut repeated = Vec::new();
    for number in 1..=GUIDED_ROUNDS {
        survey.probe.set_phase("checking", 2 * n + 1);
        let (mut round, arms) = (Round { repeated, ..Round::new(n) }, estimate.arms());
        for axis in 0..n {
            let arm = along(axis, &arms);
            survey.expose_for(Some(estimate.radius_at(&(&estimate.focus + &arm)))).await?;
            if !round.add_pair(survey, &survey.clamp(&centre), &arm).await? {
                return Ok(Some(Conclusion::not_aligned(LIGHT_LOST)));
            }
            // Each pair sharpens the model, which centres the next pair better. After the first
            // round the probes themselves know more.
            if number == 1 {
                estimate = model.refine(survey);
                centre = estimate.focus.clone();
            }
        }
        if !estimate.explained {
            return Ok(None);
        }
        round.coupling = estimate.coupling();
        let Some(solution) = round.solve(survey.probe.flaws.jitter) else { return Ok(None) };
        if play::is_suspected(survey, model, &estimate, &round, &solution)
            && !play::measure(survey, model, &estimate, &round).await?
            && number < GUIDED_ROUNDS
        {
            (centre, repeated) = (solution.bowl.focus, Vec::new());
            continue;
        }
        let target = survey.clamp(&solution.bowl.focus);
        let mut finding = match Finding::at(survey, &mut round, &target).await? {
            Ok(finding) => finding,
            Err(NO_BOWL) => return Ok(None),
            Err(reason) => return Ok(Some(Conclusion::not_aligned(reason))),
        };
        // The model may add doubt to the check, though it never takes any away.
        finding.across = finding.across.max(estimate.across());
        finding.modelled_across = Some(estimate.across());
        survey.probe.flaws.cut_off = estimate.cut_off(survey);
        if survey.probe.frames_left() <= 2 * n || is_conclusive(&finding, &target, number) {
            let memory =
                finding.is_aligned().then(|| Memory::new(survey, model.refine(survey), &finding));
            let calibration = memory.and_then(|memory| memory.to_calibration());
            return Ok(Some(finding.conclusion(survey).with_calibration(calibration)));
        }
        repeated = finding.prepare_next(survey, &round).await?;
        centre = finding.bowl.focus;
    }
    Ok(None)
}

/// Whether a further round could not do markedly better than this one, which ended at `target`.
pub(super) fn is_conclusive(finding: &Finding, target: &Point, number: usize) -> bool {
    // No round removes what a coarse stage rounds off.
    let rounded_off = (target - &finding.last.at).norm();
    // Nor does one remove the doubt that a shaking image leaves about the moves.
    let is_as_good_as_it_gets = number > 1 || finding.track.scatter > finding.scatter;
    let is_good = finding.bound() <= rounded_off + GOAL
        || (is_as_good_as_it_gets && finding.miss().norm() <= rounded_off + GOAL / 2.0);
    (is_good && (finding.is_aligned() || finding.cramped)) || finding.is_off_across()
}
