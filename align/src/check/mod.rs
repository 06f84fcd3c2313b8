//! The check behind every verdict. It rests on symmetry about the focus, and on no optical model.

mod bowl;
mod drift;
mod finding;
pub(crate) mod premise;
mod round;
mod symmetry;
mod track;

use nalgebra::DMatrix;
use parfocal_hal::{MirrorAxis, Result};

pub(crate) use bowl::{Coupling, Pair};
pub(crate) use drift::Fix;
pub(crate) use finding::Finding;
pub(crate) use round::{FIRST_ARM, Round, SHORTEST_ARM, Solution, along, clear_arm};

use crate::survey::{Point, Survey, View, from_metres, in_metres};
use crate::{Conclusion, Probe};

const NO_LIGHT: &str = "no light reached the camera; check that the beam is on and \
    unblanked, the sample glows, the mirror is engaged and the shutter is open";
const FIXED_LIGHT: &str = "the frames do not follow the axes, and no light comes from the focus; \
    check that the camera is live, the second lens is out, the axes really move and the sample glows";
pub(crate) const LIGHT_LOST: &str =
    "the light went out during the run; check the beam and the shutter, and run again";
pub(crate) const NO_BOWL: &str = "the spot does not shrink towards any one position; check that \
    it is wholly on the sensor, that the camera is in focus, and that the axes really move";

/// The micrometres of error within which a run is `aligned`.
pub(crate) const PROMISE: f64 = 2.0;
/// The bound on the error must stay under this many µm, which leaves room for the bound itself
/// being wrong.
const LIMIT: f64 = 1.7;
/// Standard deviations in the uncertainty stated for each axis.
const STATED_SIGMAS: f64 = 3.0;
/// Scatter in µm from which it is worth frames to find out whether it is only the image that shakes.
pub(crate) const SUSPECT_SCATTER: f64 = 0.22;
/// The final spot must be smaller than this share of every pair's size.
pub(crate) const SHARPER: f64 = 0.8;

/// The reason for a run that has found no pattern.
pub(crate) fn no_pattern(probe: &Probe) -> &'static str {
    // What the first frame showed has then turned out to stay where it is.
    let had_light = probe.history.first.as_ref().is_some_and(|first| first.spot().is_some());
    if had_light { FIXED_LIGHT } else { NO_LIGHT }
}

/// Frames that [`verify`] takes.
pub(crate) fn frames_to_verify(dimensions: usize) -> usize {
    1 + 2 * dimensions + dimensions * (dimensions - 1) / 2
}

/// Judges whether the focus is at `offset`, and leaves the axes there.
///
/// It probes a few micrometres to either side along each axis and between the axes, then takes a
/// frame at `offset`: 3, 6 or 10 frames for one, two or three axes, and two more if the image
/// seems to shake. It says `aligned`, with an uncertainty, only if those frames show a spot and put
/// the focus well within 2 µm. It never improves on `offset`. Dropping it stops the hardware.
pub async fn verify(probe: &mut Probe, offset: &[f64]) -> Result<Conclusion> {
    probe.check_inside(offset)?;
    let (n, point) = (offset.len(), from_metres(offset));
    probe.set_phase("checking", frames_to_verify(n));
    let mut survey = Survey::new(probe);
    survey.take_up_play(&point).await?;
    let mut round = Round::new(n);
    if !round.surround(&mut survey, &point, &(DMatrix::identity(n, n) * FIRST_ARM)).await? {
        let reason = if survey.views.is_empty() { no_pattern(survey.probe) } else { LIGHT_LOST };
        return Ok(Conclusion::not_aligned(reason));
    }
    Ok(match Finding::at(&mut survey, &mut round, &point).await? {
        Ok(finding) => finding.conclusion(&survey),
        Err(reason) => Conclusion::not_aligned(reason),
    })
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
    Conclusion { is_checked: true, ..Conclusion::aligned(&in_metres(&last.at)) }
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
