//! Measuring the backlash that the axes' read-back does not show.
//!
//! Every move ends with a run-up, so play does no harm until it outlasts the run-up, or the
//! envelope leaves no room for one. It costs a frame to measure, which is only spent on a sign of it.

use parfocal_hal::Result;

use super::estimate::Estimate;
use super::model::Model;
use crate::check::{Round, SUSPECT_SCATTER, Solution};
use crate::notes::NOTABLE_BACKLASH;
use crate::survey::{Point, Survey};

/// Share of its distance from the focus by which the model may misplace a frame.
const MISPLACED: f64 = 0.06;
/// Share of the run-up from which play may be longer than it has been measured to be.
const OUTLASTS: f64 = 0.9;

/// Whether there is a sign of play that has not been measured yet.
pub(super) fn is_suspected(
    survey: &Survey<'_>,
    model: &Model,
    estimate: &Estimate,
    round: &Round,
    solution: &Solution,
) -> bool {
    // The first two frames are taken without a run-up, so play puts them elsewhere than they say.
    let mut without_run_up =
        survey.views.iter().filter(|view| !view.had_run_up && !view.pattern.clipped);
    let is_misplaced = estimate.is_paraboloid()
        && without_run_up.any(|view| {
            let allowed = NOTABLE_BACKLASH / 2.0 + MISPLACED * (&view.at - &estimate.focus).norm();
            (model.locate(survey, estimate, view) - &view.at).amax() > allowed
        });
    let (low, _) = survey.bounds();
    let lacks_room = round.views().iter().any(|view| (&view.at - &low).min() < survey.run_up());
    let is_scattered = lacks_room && solution.track.scatter > SUSPECT_SCATTER;
    survey.play.is_none() && survey.probe.frames_left() > 1 && (is_misplaced || is_scattered)
}

/// Takes one of the round's probes again from the other side. Says whether the round still holds.
pub(super) async fn measure(
    survey: &mut Survey<'_>,
    model: &Model,
    estimate: &Estimate,
    round: &Round,
) -> Result<bool> {
    let Some(pair) = round.pairs.last() else { return Ok(true) };
    // The last axis, z as a rule, has the most play. From the lower probe it shifts the pattern
    // towards the focus, where no slit cuts it.
    let usual = &pair.0[0];
    survey.probe.set_phase("measuring the backlash", 2);
    let Some(reversed) = survey.look_from_above(&usual.at).await? else { return Ok(true) };
    let [usual_at, reversed_at] =
        [usual, &reversed].map(|view| model.locate(survey, estimate, view));
    let play: Point = (reversed_at - usual_at).map(|play| play.max(0.0));

    let by_axis = survey.probe.axes().iter().copied().zip(play.iter().copied());
    survey.probe.flaws.backlash = by_axis.filter(|(_, play)| *play >= NOTABLE_BACKLASH).collect();
    let outlasts_run_up = play.max() > OUTLASTS * survey.run_up();
    survey.play = Some(play);
    if outlasts_run_up {
        survey.lengthen_run_up(&usual.at).await?;
    }
    Ok(!outlasts_run_up && round.views().iter().all(|view| survey.is_firm(view)))
}
