//! The guarded handle through which a strategy touches the instrument.

mod dark;
mod envelope;
mod frames;
mod frozen;
mod history;
mod light;
mod moves;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{
    CancellationToken, Error, ErrorKind, Frame, Imager, Mirror, MirrorAxis, Result,
};
use parfocal_imaging::StrayLight;
use tokio::time::Instant;

use crate::event::Listener;
use crate::notes::{Flaws, notes};
use crate::retreat::Trust;
use crate::{AlignmentEvent, Calibration, Progress, Settings};
use dark::Blanked;
use envelope::Envelope;
use frames::Lag;
pub(crate) use frames::VISIBLE_MOVE;
use frozen::Repeats;
use history::History;
use light::Light;

/// Moves and measures, and nothing else.
///
/// Points are offsets from the start in metres, one for each of [`axes`](Self::axes). The probe
/// refuses a point outside [`bounds`](Self::bounds), keeps backlash moves inside them too, counts
/// every exposure against the budget, and refuses everything after a cancel or a device fault.
pub struct Probe {
    mirror: Mirror,
    pub(crate) imager: Imager,
    settings: Settings,
    calibration: Option<Calibration>,
    listeners: Vec<Listener>,
    cancel: CancellationToken,
    began: Instant,
    start: Vec<f64>,
    bounds: Vec<RangeInclusive<f64>>,
    /// The refusal for which the bounds are narrower than the range.
    pub(crate) guard: Option<Error>,
    offset: Vec<f64>,
    backlash: f64,
    budget: usize,
    progress: Progress,
    pub(crate) history: History,
    pub(crate) light: Light,
    /// Whether each observation keeps its cleaned pixels, which saves a strategy that reads them all
    /// from cleaning every frame twice, and doubles the memory of a frame.
    pub(crate) keeps_signals: bool,
    pub(crate) flaws: Flaws,
    lag: Lag,
    pub(crate) repeats: Repeats,
    pub(crate) trust: Trust,
    /// Whether the error that [`ended`](Self::ended) the run is the camera's silence.
    pub(crate) has_lost_camera: bool,
    /// When the latest frame came, by the wall clock.
    arrived: std::time::Instant,
    /// Set from just before the beam is blanked until it is back.
    blanked: Option<Blanked>,
    /// Whether frames are taken with the camera's shutter closed.
    is_shuttered: bool,
    /// The cancel or fault that ended the run, kept so that a strategy cannot swallow it.
    pub(crate) ended: Option<Error>,
    /// The exposure to restore, once a strategy has changed it.
    pub(crate) found_exposure: Option<Duration>,
}

impl Probe {
    /// Reads the start position and fixes the envelope around it. Nothing moves.
    pub(crate) async fn open(
        mirror: Mirror,
        settings: Settings,
        calibration: Option<Calibration>,
        dark: Option<Arc<Frame>>,
        listeners: Vec<Listener>,
        cancel: CancellationToken,
    ) -> Result<Self> {
        let names: Vec<String> = settings.axes.iter().map(|a| mirror.axis(*a).into()).collect();
        let status = mirror.stage().status_if_ready(&names).await?;
        let start: Vec<f64> = names.iter().map(|name| status.position()[name]).collect();
        let envelope = Envelope { stage: mirror.stage(), names: &names, start: &start };
        let wanted = envelope.within_travel(settings.range)?;
        // After a cancel the run ends before its first move, so the guards need no asking.
        let guarded = cancel.run_until_cancelled(envelope.within_guards(&wanted)).await;
        let (bounds, guard) = guarded.transpose()?.unwrap_or((wanted, None));
        let budget = settings.max_frames.unwrap_or_default();
        Ok(Self {
            offset: vec![0.0; start.len()],
            progress: Progress {
                phase: "searching".into(),
                frames: 0,
                expected_frames: budget,
                remaining_seconds: None,
            },
            imager: mirror.imager()?.clone(),
            began: Instant::now(),
            backlash: 0.0,
            history: History::default(),
            light: Light::new(dark, settings.range),
            keeps_signals: false,
            flaws: Flaws::default(),
            lag: Lag::default(),
            repeats: Repeats::default(),
            trust: Trust::Unknown,
            has_lost_camera: false,
            arrived: std::time::Instant::now(),
            blanked: None,
            is_shuttered: false,
            ended: None,
            found_exposure: None,
            mirror,
            settings,
            calibration,
            listeners,
            cancel,
            start,
            bounds,
            guard,
            budget,
        })
    }

    /// The axes searched, in the order of every point.
    pub fn axes(&self) -> &[MirrorAxis] {
        &self.settings.axes
    }

    /// The operator's settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// What an earlier run learnt, if it was handed on.
    pub fn calibration(&self) -> Option<&Calibration> {
        self.calibration.as_ref()
    }

    /// Tells the operator what is going on, and how many more frames to expect.
    pub fn set_phase(&mut self, phase: &str, more_frames: usize) {
        self.progress.phase = phase.into();
        self.progress.expected_frames = self.progress.frames + more_frames.min(self.frames_left());
        self.report_progress();
    }

    /// A token that the run's cancel cancels, for a strategy that waits for anything but this probe.
    pub fn cancel_token(&self) -> CancellationToken {
        self.cancel.child_token()
    }

    async fn unless_cancelled<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.cancel.run_until_cancelled(call).await.unwrap_or_else(|| Err(cancelled()))
    }

    /// Makes a device's failure final. A refusal leaves everything as it was, so the run may go on.
    fn note<T>(&mut self, result: Result<T>) -> Result<T> {
        use ErrorKind::{InvalidInput, OutOfRange, Refused, Unsupported};
        result.inspect_err(|error| {
            if !matches!(error.kind(), InvalidInput | OutOfRange | Refused | Unsupported) {
                self.ended.get_or_insert_with(|| error.clone());
            }
        })
    }

    pub(crate) fn check_alive(&mut self) -> Result<()> {
        if self.cancel.is_cancelled() {
            self.ended.get_or_insert_with(cancelled);
        }
        self.ended.clone().map_or(Ok(()), Err)
    }

    fn report_progress(&mut self) {
        let frames = self.progress.frames;
        self.progress.expected_frames = self.progress.expected_frames.max(frames);
        let left = (self.progress.expected_frames - frames) as f64;
        self.progress.remaining_seconds =
            (frames > 0).then(|| self.seconds() / frames as f64 * left);
        self.emit(&AlignmentEvent::Progress(self.progress.clone()));
    }

    pub(crate) fn emit(&self, event: &AlignmentEvent) {
        self.listeners.iter().for_each(|listener| listener(event));
    }

    /// What has been found to be wrong with the instrument.
    pub(crate) fn notes(&self) -> Vec<String> {
        let best = self.history.best.as_ref().and_then(|best| best.reading.pattern);
        let stray = self.stray_light();
        notes(&self.flaws, stray, self.lag.frames, best.map(|best| best.shape.centroid))
    }

    pub(crate) fn stray_light(&self) -> StrayLight {
        let noise = self.history.latest().map_or(0.0, |latest| latest.reading.noise);
        self.light.sequence.stray_light(noise)
    }

    pub(crate) fn frames(&self) -> usize {
        self.progress.frames
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }
}

fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "cancelled")
}

impl std::fmt::Debug for Probe {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Probe")
            .field("bounds", &self.bounds)
            .field("offset", &self.offset)
            .field("progress", &self.progress)
            .finish_non_exhaustive()
    }
}
