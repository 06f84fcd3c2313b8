//! Running a strategy from start to verdict.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{CancellationToken, ErrorKind, Frame, Mirror, Position, Result};

use crate::claim::confirm;
use crate::event::Listener;
use crate::retreat::{go_back_blind, retreat};
use crate::{AlignmentEvent, Calibration, Conclusion, Outcome, Probe, Settings, Strategy, Verdict};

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
    pub fn on_event(mut self, listener: impl Fn(&AlignmentEvent) + Send + Sync + 'static) -> Self {
        self.listeners.push(Arc::new(listener));
        self
    }

    /// Runs `strategy` to one of the four [`Verdict`]s. It fails only before anything has moved:
    /// on bad settings, or axes that cannot be read, or that the guards do not let move.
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
        probe.emit(&AlignmentEvent::Started {
            strategy: name.clone(),
            settings,
            start: start.clone(),
        });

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
            before: probe.history.first.clone(),
            after: probe.history.here.clone(),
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
        probe.emit(&AlignmentEvent::Finished(Box::new(outcome.clone())));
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
    match judge_and_retreat(strategy, probe).await {
        Err(error) if probe.has_lost_camera => Err(go_back_blind(probe, error).await),
        ending => ending,
    }
}

async fn judge_and_retreat(strategy: &dyn Strategy, probe: &mut Probe) -> Result<Conclusion> {
    let claim = match strategy.run(probe).await {
        Ok(claim) => confirm(claim, probe).await,
        Err(error) => Err(error),
    };
    probe.check_alive()?;
    // Whatever the strategy made of a frozen camera's frames is void.
    let conclusion = match probe.repeats.check().and(claim) {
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
    let mut reason = conclusion.reason.trim_end_matches('.').to_owned();
    if let Some(guard) = &probe.guard {
        reason += &format!(". A guard narrowed the search ({guard})");
    }
    Ok(conclusion.with_reason(format!("{reason}. The axes are {place}")))
}

impl std::fmt::Debug for Alignment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Alignment")
            .field("mirror", &self.mirror)
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}
