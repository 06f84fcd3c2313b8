//! What a claimed focus must stand up to, whichever strategy claims it.

use std::sync::Arc;

use parfocal_hal::Result;

use crate::check::{PROMISE, premise};
use crate::observation::Reading;
use crate::probe::VISIBLE_MOVE;
use crate::survey::MICROMETRE;
use crate::{Conclusion, Observation, Probe};

/// A claimed focus must show this share of the highest intensity seen, or of that frame's density.
/// A sharp spot's peak halves when it falls between four pixels.
const AMONG_THE_BEST: f64 = 0.4;
/// Share of the smallest move within which a frame counts as taken at a claimed focus.
const SAME_PLACE: f64 = 0.1;

/// Holds a claimed focus against its own uncertainty, and against a frame taken there.
pub(crate) async fn confirm(claim: Conclusion, probe: &mut Probe) -> Result<Conclusion> {
    let Some(focus) = &claim.focus else { return Ok(claim) };
    let mut stated = claim.uncertainty.iter().flatten().map(|metres| metres.abs() / MICROMETRE);
    if let Some(doubt) = stated.find(|doubt| !(0.0..=PROMISE).contains(doubt)) {
        return Ok(Conclusion::not_aligned(format!(
            "the focus is only known to within {doubt:.1} µm, and `aligned` needs {PROMISE} µm"
        )));
    }
    let slack = probe.resolution().max(SAME_PLACE * probe.settings().min_step);
    let is_there = |seen: &Arc<Observation>| {
        seen.offset.len() == focus.len()
            && seen.offset.iter().zip(focus).all(|(a, b)| (a - b).abs() <= slack)
    };
    let last = match probe.history.here.clone().filter(is_there) {
        Some(last) => last,
        None => probe.measure(focus).await?,
    };
    Ok(match last.spot() {
        None => {
            Conclusion::not_aligned("the final frame shows no light; check that the beam is on")
        }
        Some(spot) if !spot.saturated && is_outshone(&last, probe) => {
            Conclusion::not_aligned("the final frame is much worse than an earlier one; run again")
        }
        Some(_) if !claim.is_checked && is_no_spot(&last, probe) => {
            Conclusion::not_aligned(premise::NO_SPOT)
        }
        Some(_) => claim,
    })
}

fn is_outshone(last: &Observation, probe: &Probe) -> bool {
    let is_worse = |best: &Reading| {
        last.reading.intensity() < AMONG_THE_BEST * best.intensity()
            && last.reading.density() < AMONG_THE_BEST * best.density()
    };
    let best = probe.history.best.as_ref().filter(|best| is_worse(&best.reading));
    best.is_some_and(|best| is_worse(&probe.read_again(best)))
}

/// Whether the run has frames from elsewhere, and none of them makes `last` look like a spot.
fn is_no_spot(last: &Observation, probe: &Probe) -> bool {
    let Some(spot) = last.reading.pattern else { return false };
    let curvature = |other: &Arc<Observation>| {
        let distance = other.distance_to(&last.offset);
        let pattern = other.reading.pattern.filter(|p| distance >= VISIBLE_MOVE && !p.clipped)?;
        Some((pattern.size() - spot.size()) / (distance / MICROMETRE).powi(2))
    };
    let others = probe.history.recent.iter().chain(&probe.history.first);
    let steepest = others.filter_map(curvature).reduce(f64::max);
    steepest.is_some_and(|steepest| !premise::holds(spot.size(), steepest, None))
}
