//! Running a strategy from start to verdict.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{CancellationToken, ErrorKind, Frame, Position, Result};

use crate::event::Listener;
use crate::observation::Reading;
use crate::{
    Calibration, Conclusion, Event, Mirror, Observation, Outcome, Probe, Settings, Strategy,
    Verdict,
};

/// A position replaces the start only if its spot is this many times as intense, which flicker and
/// noise cannot fake.
const CLEARLY_BRIGHTER: f64 = 1.5;
/// Its light must also be this many times as dense. At one distance from the focus, the direction
/// alone changes the density by a factor of 1.7.
const CLEARLY_DENSER: f64 = 2.2;
/// It must also hold this share of the light, or it is only a speck of a pattern.
const LEAST_LIGHT: f64 = 0.5;
/// A claimed focus must show this share of the highest intensity seen, or of that frame's density.
/// A sharp spot's peak halves when it falls between four pixels.
const AMONG_THE_BEST: f64 = 0.4;
/// Share of the smallest move within which a frame counts as taken at a claimed focus.
const SAME_PLACE: f64 = 0.1;
/// After a cancel a strategy gets this long to return, which covers the stage's attempts to stop.
const GRACE: Duration = Duration::from_secs(12);

/// One alignment of a [`Mirror`], ready to run.
#[derive(Clone)]
#[must_use]
pub struct Alignment {
    mirror: Mirror,
    settings: Settings,
    calibration: Option<Calibration>,
    dark: Option<Arc<Frame>>,
    listeners: Vec<Listener>,
}

impl Alignment {
    /// An alignment with the default [`Settings`], but for the mirror's own smallest move.
    pub fn new(mirror: Mirror) -> Self {
        let settings = Settings { min_step: mirror.layout().min_step, ..Settings::default() };
        Self { mirror, settings, calibration: None, dark: None, listeners: Vec::new() }
    }

    /// Replaces all settings.
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Sets [`Settings::range`] alone.
    pub fn with_range(mut self, range: f64) -> Self {
        self.settings.range = range;
        self
    }

    /// Hands on an earlier run's [`Outcome::calibration`].
    pub fn with_calibration(self, calibration: Option<Calibration>) -> Self {
        Self { calibration, ..self }
    }

    /// Gives a frame that was taken without the beam, so that none has to be taken. It must be of
    /// the size of the camera's frames, or the run fails at its first frame, before anything moves.
    pub fn with_dark(self, dark: Option<Frame>) -> Self {
        Self { dark: dark.map(Arc::new), ..self }
    }

    /// Adds a listener. It is called while the axes are at rest, and the run waits for it.
    pub fn on_event(mut self, listener: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        self.listeners.push(Arc::new(listener));
        self
    }

    /// Runs `strategy` to one of the four [`Verdict`]s. It fails only before anything has moved:
    /// on bad settings, or axes that cannot be read or moved.
    ///
    /// Dropping it stops the hardware, but leaves the exposure as the strategy last set it.
    pub async fn run(
        &self,
        strategy: &dyn Strategy,
        cancel: &CancellationToken,
    ) -> Result<Outcome> {
        let Self { mirror, mut settings, calibration, dark, listeners } = self.clone();
        settings.max_frames.get_or_insert(strategy.default_frames());
        settings.validate()?;
        let mut probe =
            Probe::open(mirror, settings.clone(), calibration, dark, listeners, cancel.clone())
                .await?;
        let start = probe.position_at(probe.offset());
        let name = strategy.name().to_owned();
        probe.emit(&Event::Started { strategy: name.clone(), settings, start: start.clone() });

        let ending = tokio::select! {
            biased;
            ending = conclude(strategy, &mut probe) => Some(ending),
            () = async { cancel.cancelled().await; tokio::time::sleep(GRACE).await } => None,
        };
        self.mirror.stage().idle().await;
        probe.read_back();
        let unblanked = probe.unblank().await;
        let unresponsive = || parfocal_hal::Error::new(ErrorKind::Cancelled, "cancelled");
        let ending = unblanked.and(ending.unwrap_or_else(|| Err(unresponsive())));

        let mut outcome = Outcome {
            status: Verdict::Cancelled,
            reason: "the axes were stopped where they were".into(),
            notes: probe.notes(),
            strategy: name,
            frames: probe.frames(),
            start,
            position: probe.position_at(probe.offset()),
            uncertainty: None,
            beyond: None,
            instrument_seconds: probe.seconds(),
            calibration: None,
            error: None,
            before: probe.seen.first.clone(),
            after: probe.seen.here.clone(),
        };
        match ending.map_err(|error| probe.ended.take().unwrap_or(error)) {
            Ok(conclusion) => record(conclusion, &probe, &mut outcome),
            Err(error) if error.kind() == ErrorKind::Cancelled => {
                // Such as that an axis cannot be stopped.
                outcome.reason = error.notes().map_or(outcome.reason, String::from);
            }
            Err(error) => {
                (outcome.status, outcome.reason) = (Verdict::Failed, error.to_string());
                outcome.error = Some(error);
            }
        }
        if let Some(exposure) = probe.found_exposure
            && let Err(error) = probe.imager.set_exposure(exposure).await
        {
            outcome.reason += &format!("; the exposure was not put back ({error})");
        }
        probe.emit(&Event::Finished(Box::new(outcome.clone())));
        Ok(outcome)
    }
}

fn record(conclusion: Conclusion, probe: &Probe, outcome: &mut Outcome) {
    let aligned = conclusion.is_aligned();
    outcome.status = if aligned { Verdict::Aligned } else { Verdict::NotAligned };
    outcome.reason = conclusion.reason;
    outcome.uncertainty = conclusion.uncertainty.filter(|_| aligned).map(|u| probe.by_axis(&u));
    let not_zero = |all: Position| all.iter().filter(|(_, value)| *value != 0.0).collect();
    outcome.beyond = conclusion.beyond.map(|beyond| not_zero(probe.by_axis(&beyond)));
    outcome.calibration = conclusion.calibration;
}

/// Runs the strategy, tests its claim, and leaves the axes where the verdict says they are.
async fn conclude(strategy: &dyn Strategy, probe: &mut Probe) -> Result<Conclusion> {
    let claim = match strategy.run(probe).await {
        Ok(claim) => confirm(claim, probe).await,
        Err(error) => Err(error),
    };
    probe.check_alive()?;
    let conclusion = match claim {
        // The budget, or a guard, said no: nothing is broken, so go back as after any other miss.
        Err(error) if error.kind() == ErrorKind::Refused => {
            Conclusion::not_aligned(error.to_string())
        }
        claim => claim?,
    };
    if conclusion.is_aligned() {
        return Ok(conclusion);
    }
    let place = retreat(probe, conclusion.beyond.is_some()).await?;
    let reason = format!("{}. The axes are {place}", conclusion.reason.trim_end_matches('.'));
    Ok(conclusion.with_reason(reason))
}

/// Holds a claimed focus against a frame taken there.
async fn confirm(claim: Conclusion, probe: &mut Probe) -> Result<Conclusion> {
    let Some(focus) = &claim.focus else { return Ok(claim) };
    let slack = probe.resolution().max(SAME_PLACE * probe.settings().min_step);
    let is_there = |seen: &Arc<Observation>| {
        seen.offset.len() == focus.len()
            && seen.offset.iter().zip(focus).all(|(a, b)| (a - b).abs() <= slack)
    };
    let last = match probe.seen.here.clone().filter(is_there) {
        Some(last) => last,
        None => probe.measure(focus).await?,
    };
    let is_worse = |best: &Reading| {
        last.reading.intensity() < AMONG_THE_BEST * best.intensity()
            && last.reading.density() < AMONG_THE_BEST * best.density()
    };
    let best = probe.seen.best.as_ref().filter(|best| is_worse(&best.reading));
    let is_refuted = best.is_some_and(|best| is_worse(&probe.read_again(best)));
    Ok(match last.spot() {
        None => {
            Conclusion::not_aligned("the final frame shows no light; check that the beam is on")
        }
        Some(spot) if !spot.saturated && is_refuted => {
            Conclusion::not_aligned("the final frame is much worse than an earlier one; run again")
        }
        Some(_) => claim,
    })
}

/// Goes to the best position seen if that is clearly better than the first, else to the start.
/// `is_beyond` says that the strategy has placed the focus outside the envelope.
async fn retreat(probe: &mut Probe, is_beyond: bool) -> Result<&'static str> {
    let first = probe.seen.first.clone();
    let to_beat = first.as_ref().map(|first| probe.read_again(first)).unwrap_or_default();
    let best = probe.seen.best.clone().filter(|best| {
        let best = probe.read_again(best);
        // A piece of a pattern says little of the distance to the focus, and may be a bright one.
        // Beyond the envelope it is all there is, and a second run has to start from its edge.
        let is_cut = !is_beyond && best.pattern.is_none_or(|pattern| pattern.clipped);
        let rate = |reading: &Reading| reading.pattern.map_or(0.0, |pattern| pattern.rate);
        !is_cut
            && rate(&best) > LEAST_LIGHT * rate(&to_beat)
            && best.intensity() > CLEARLY_BRIGHTER * to_beat.intensity()
            && best.density() > CLEARLY_DENSER * to_beat.density()
    });
    let start = vec![0.0; probe.axes().len()];
    probe.set_phase("going back", 0);
    probe.move_to(&probe.clamp(best.as_ref().map_or(&start, |best| &best.offset))).await?;
    let place = if best.is_some() { "at the best position seen" } else { "back at the start" };
    probe.seen.here = best.or(first.filter(|first| first.index == 0 && is_start(first, probe)));
    Ok(place)
}

fn is_start(seen: &Observation, probe: &Probe) -> bool {
    seen.offset.iter().all(|offset| offset.abs() <= probe.resolution())
}

impl std::fmt::Debug for Alignment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Alignment")
            .field("mirror", &self.mirror)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
