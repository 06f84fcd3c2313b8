//! Rounds of the check, each centred where the one before points, until one is conclusive.

use parfocal_hal::Result;

use super::memory::Memory;
use super::model::{Estimate, Model};
use crate::Conclusion;
use crate::check::{
    FIRST_ARM, Finding, LIGHT_LOST, NO_BOWL, POOR_SCATTER, Round, along, clear_arm,
    frames_to_verify, out_of_reach,
};
use crate::survey::{Point, Survey};

/// Micrometres of error bound at which another round is not worth its frames.
const GOAL: f64 = 0.9;
/// Rounds that the model guides, before the search goes on without it.
const GUIDED_ROUNDS: usize = 3;
/// Rounds without the model.
const FREE_ROUNDS: usize = 10;
/// Rounds without the model that may end where they began.
const FRUITLESS_ROUNDS: usize = 2;

/// Checks the model's estimate. `None` if the check keeps contradicting it.
pub(super) async fn guided(
    survey: &mut Survey<'_>,
    model: &mut Model,
    mut estimate: Estimate,
) -> Result<Option<Conclusion>> {
    let n = survey.dimensions();
    let mut centre = estimate.focus.clone();
    for number in 1..=GUIDED_ROUNDS {
        survey.probe.set_phase("checking", 2 * n + 1);
        let (mut round, arms) = (Round::new(n), estimate.arms());
        for axis in 0..n {
            let arm = along(axis, &arms);
            survey.expect(Some(estimate.radius_at(&(&estimate.focus + &arm)))).await?;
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
        let Some((bowl, _)) = round.solve() else { return Ok(None) };
        let target = survey.clamp(&bowl.focus);
        let finding = match Finding::at(survey, &mut round, &target).await? {
            Ok(finding) => finding,
            Err(NO_BOWL) => return Ok(None),
            Err(reason) => return Ok(Some(Conclusion::not_aligned(reason))),
        };
        if survey.probe.frames_left() <= 2 * n || is_conclusive(&finding, &target, number) {
            let memory =
                finding.is_aligned().then(|| Memory::new(survey, model.refine(survey), &finding));
            let calibration = memory.and_then(|memory| memory.to_calibration());
            return Ok(Some(finding.conclusion(survey).with_calibration(calibration)));
        }
        centre = finding.bowl.focus;
        if finding.track.scatter > POOR_SCATTER {
            survey.lengthen_run_up(&centre).await?;
        }
    }
    Ok(None)
}

/// Searches with no model at all: Newton steps on the bowl where the probes show one, steps to the
/// best frame where they do not. `survey` must have seen light.
pub(super) async fn model_free(survey: &mut Survey<'_>) -> Result<Conclusion> {
    let n = survey.dimensions();
    let mut verdict = Conclusion::not_aligned(NO_BOWL);
    let Some(best) = survey.best().cloned() else { return Ok(verdict) };
    let first_arm = (0.5 * best.pattern.shape.radius).max(FIRST_ARM);
    let (mut centre, mut arms) = (best.at, Point::from_element(n, first_arm));
    let (mut was_beyond, mut fruitless) = (false, 0);

    for number in 1..=FREE_ROUNDS {
        survey.probe.set_phase("searching without the model", frames_to_verify(n));
        survey.expect(None).await?;
        let mut round = Round::new(n);
        let lit = round.surround(survey, &centre, &arms).await?;
        let mut finding = None;
        if let Some((bowl, _)) = round.solve().filter(|_| lit) {
            let step = (&bowl.focus - &centre).cap_magnitude(4.0 * arms.norm());
            let target = survey.clamp(&(&centre + step));
            finding = Finding::at(survey, &mut round, &target).await?.ok().map(|f| (f, target));
        }
        match finding {
            Some((finding, target)) => {
                verdict = finding.conclusion(survey);
                let bowl = &finding.bowl;
                let is_beyond = out_of_reach(survey, &bowl.focus, &bowl.sigma).is_some();
                // A round that ends where it began has shown all that another would.
                fruitless += usize::from(
                    (&bowl.focus - &centre).norm() < finding.bound().min(FIRST_ARM / 2.0),
                );
                if is_conclusive(&finding, &target, number)
                    || (is_beyond && was_beyond)
                    || fruitless >= FRUITLESS_ROUNDS
                {
                    break;
                }
                // Arms as long as the doubt is wide keep the focus between the probes.
                let doubt = bowl.sigma.inf(&arms);
                let floor = bowl.floor.min(finding.last.pattern.size());
                arms = bowl.curvature.diagonal().map(|c| clear_arm(floor, c)).sup(&doubt);
                let is_sure = bowl.sigma.norm() < arms.norm();
                centre = if is_sure { survey.clamp(&bowl.focus) } else { best_point(survey) };
                was_beyond = is_beyond;
            }
            None => {
                verdict = Conclusion::not_aligned(NO_BOWL);
                let best = best_point(survey);
                if round.views().is_empty() && survey.look(&best).await?.is_none() {
                    return Ok(Conclusion::not_aligned(LIGHT_LOST));
                }
                if (&best - &centre).norm() < 0.5 * arms.min() {
                    arms /= 2.0;
                }
                centre = best;
            }
        }
        if survey.probe.frames_left() < frames_to_verify(n) || arms.max() < survey.min_step() {
            break;
        }
    }
    Ok(verdict)
}

fn best_point(survey: &Survey<'_>) -> Point {
    survey.best().map_or_else(|| Point::zeros(survey.dimensions()), |best| best.at.clone())
}

/// Whether a further round could not do markedly better than this one, which ended at `target`.
fn is_conclusive(finding: &Finding, target: &Point, number: usize) -> bool {
    // No round removes what a coarse stage rounds off.
    let rounded_off = (target - &finding.last.at).norm();
    let is_good = finding.bound() <= rounded_off + GOAL
        || (number > 1 && finding.miss().norm() <= rounded_off + GOAL / 2.0);
    (is_good && finding.is_aligned()) || finding.is_off_across()
}
