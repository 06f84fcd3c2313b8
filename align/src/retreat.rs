//! Where a run that is not aligned leaves the axes: never worse than it found them.

use std::sync::Arc;

use parfocal_hal::{Error, ErrorKind, Result};

use crate::observation::Reading;
use crate::{Observation, Probe};

/// A position replaces the start only if its spot is this many times as intense, which flicker and
/// noise cannot fake.
const CLEARLY_BRIGHTER: f64 = 1.5;
/// Its light must also be this many times as dense. At one distance from the focus, the direction
/// alone changes the density by a factor of 1.7.
const CLEARLY_DENSER: f64 = 2.2;
/// The same where no check has shown that the pattern shrinks to a spot. What is left of it may then
/// be no misalignment. At this ratio it is as large as half of the way from the start would make it.
const FAR_DENSER: f64 = 5.0;
/// It must also hold this share of the light, or it is only a speck of a pattern.
const LEAST_LIGHT: f64 = 0.5;
/// On a second visit it must show this share of the density that it showed on the first. After a
/// sound check it need not, since it is then play in the axes that makes the difference.
const AS_DENSE: f64 = 0.5;
/// Frames that it takes to try a position against the start.
const TRIAL_FRAMES: usize = 3;

/// What the latest round of the check has shown of the frames.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Trust {
    Unknown,
    /// The pattern follows the axes, and shrinks to a spot.
    Sound,
    /// It shrinks to no spot, so a smaller one need not be nearer to the focus.
    NoSpot,
}

const AT_THE_BEST: &str = "at the best position seen";
const AT_THE_START: &str = "back at the start";

/// Goes to the best position seen if that is clearly better than the start, else to the start, and
/// says which. `is_beyond` says that the strategy has placed the focus outside the envelope.
pub(crate) async fn retreat(probe: &mut Probe, is_beyond: bool) -> Result<&'static str> {
    let best = probe.history.best.clone().filter(|best| is_promising(probe, best, is_beyond));
    probe.set_phase("going back", if best.is_some() { TRIAL_FRAMES } else { 0 });
    if let Some(best) = best {
        match try_again(probe, &best, is_beyond).await {
            Ok(true) => return Ok(AT_THE_BEST),
            Ok(false) => {}
            Err(error) if error.kind() == ErrorKind::Refused => {}
            Err(error) => return Err(error),
        }
    }
    go_to_start(probe).await?;
    Ok(AT_THE_START)
}

/// Goes back to the start after the camera has fallen silent with `error`, and adds that to it.
/// Nothing is wrong with the axes, and the search may have taken them far off.
pub(crate) async fn go_back_blind(probe: &mut Probe, error: Error) -> Error {
    let error = probe.ended.take().unwrap_or(error);
    match go_to_start(probe).await {
        Ok(()) => error.with_note(format!("the axes are {AT_THE_START}")),
        Err(second) if second.kind() == ErrorKind::Cancelled => second,
        Err(second) => {
            probe.ended = None;
            error.with_note(format!("the axes could not go back to the start: {second}"))
        }
    }
}

async fn go_to_start(probe: &mut Probe) -> Result<()> {
    probe.move_to(&vec![0.0; probe.axes().len()]).await?;
    probe.history.here = probe.history.first.clone().filter(|first| shows_start(first, probe));
    Ok(())
}

fn shows_start(seen: &Observation, probe: &Probe) -> bool {
    seen.index == 0 && seen.offset.iter().all(|offset| offset.abs() <= probe.resolution())
}

/// Whether the frames so far make `best` clearly better than the first.
fn is_promising(probe: &Probe, best: &Observation, is_beyond: bool) -> bool {
    let Some(first) = &probe.history.first else { return false };
    let best = probe.read_again(best);
    // A pattern that hardly follows the axes is taken for stray light, and what is left of it can
    // look like a spot. So the first frame also counts as it was before any light was taken out.
    let whole = first.reading.pattern.filter(|pattern| !pattern.clipped);
    probe.repeats.check().is_ok()
        && probe.trust != Trust::NoSpot
        && is_clearly_better(probe, [&best, &probe.read_again(first)], is_beyond)
        && best.intensity() > CLEARLY_BRIGHTER * first.reading.intensity()
        && whole.is_none_or(|whole| rate(&best) > LEAST_LIGHT * whole.rate)
}

/// Visits the start and then `best` once more, and says whether the axes may stay there. Frames
/// that lag, and a focus that drifts, make the wrong place look best, but not twice.
async fn try_again(probe: &mut Probe, best: &Arc<Observation>, is_beyond: bool) -> Result<bool> {
    let place = probe.clamp(&best.offset);
    if probe.frames_left() < TRIAL_FRAMES {
        let is_sound = probe.trust == Trust::Sound;
        if is_sound {
            probe.move_to(&place).await?;
            probe.history.here = Some(best.clone());
        }
        return Ok(is_sound);
    }
    if probe.found_exposure.is_some() && !best.frame.exposure.is_zero() {
        probe.set_exposure(best.frame.exposure).await?;
    }
    let start = probe.measure(&vec![0.0; place.len()]).await?;
    let arrived = probe.measure(&place).await?;
    let stayed = probe.measure(&arrived.offset).await?;
    let [best, start, arrived, now] =
        [best, &start, &arrived, &stayed].map(|o| probe.read_again(o));
    Ok(now.is_like(&arrived)
        && (probe.trust == Trust::Sound || now.density() > AS_DENSE * best.density())
        && is_clearly_better(probe, [&now, &start], is_beyond)
        && is_promising(probe, &stayed, is_beyond))
}

fn is_clearly_better(probe: &Probe, [reading, other]: [&Reading; 2], is_beyond: bool) -> bool {
    let denser = if is_beyond || probe.trust == Trust::Sound { CLEARLY_DENSER } else { FAR_DENSER };
    // A piece of a pattern says little of the distance to the focus, and may be a bright one.
    // Beyond the envelope it is all there is, and a second run has to start from its edge.
    let is_cut = !is_beyond && reading.pattern.is_none_or(|pattern| pattern.clipped);
    !is_cut
        && rate(reading) > LEAST_LIGHT * rate(other)
        && reading.intensity() > CLEARLY_BRIGHTER * other.intensity()
        && reading.density() > denser * other.density()
}

fn rate(reading: &Reading) -> f64 {
    reading.pattern.map_or(0.0, |pattern| pattern.rate)
}
