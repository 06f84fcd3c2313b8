//! An alignment with its checks, its record and the saved state.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_align::{
    Alignment, Calibration, Event, Mirror, Outcome, Settings, Strategy, Verdict, preflight,
};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Frame, Result};
use serde_json::{Value, json};

use crate::binning::FinerBinning;
use crate::format::{ALIGN, AlignSettings, GivenDark, StageAxis};
use crate::{Header, Recorder, State};

type Listener = Arc<dyn Fn(&Event) + Send + Sync>;

/// An [`Alignment`] with everything around it: the [`preflight`] check, a run record, and the
/// instrument's saved state. The caller watches the interlock. A binning that makes pixels larger than 30 µm is lowered for
/// the run, if the camera lets it be.
#[derive(Clone)]
#[must_use]
pub struct RecordedAlignment {
    mirror: Mirror,
    settings: Settings,
    folder: Option<PathBuf>,
    instrument: Option<PathBuf>,
    state: Option<State>,
    calibration: Option<Calibration>,
    dark: Option<Arc<Frame>>,
    is_confirmed: bool,
    listeners: Vec<Listener>,
}

/// How a [`RecordedAlignment`] ended.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recorded {
    /// The alignment's own result. After a tripped interlock it is `failed`, and says so.
    pub outcome: Outcome,
    /// The record.
    pub folder: PathBuf,
    /// What could not be saved or put back, and why. Tell the operator.
    pub problems: Vec<String>,
}

impl RecordedAlignment {
    /// The default settings, a dated folder, and no saved state.
    pub fn new(mirror: Mirror) -> Self {
        let mut settings = Settings::default();
        settings.min_step = mirror.layout().min_step;
        Self {
            mirror,
            settings,
            folder: None,
            instrument: None,
            state: None,
            calibration: None,
            dark: None,
            is_confirmed: false,
            listeners: Vec::new(),
        }
    }

    /// Replaces all settings.
    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Records into `folder`, which must not hold an earlier record.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
    }

    /// Notes the instrument file in the record, so that `undo` finds the same devices.
    pub fn with_instrument(self, file: Option<&Path>) -> Self {
        Self { instrument: file.map(Into::into), ..self }
    }

    /// Takes the calibration from `state`, and keeps the result there.
    pub fn with_state(self, state: Option<State>) -> Self {
        Self { state, ..self }
    }

    /// Uses this calibration rather than the saved one.
    pub fn with_calibration(self, calibration: Option<Calibration>) -> Self {
        Self { calibration, ..self }
    }

    /// Gives a dark frame, as [`Alignment::with_dark`] does, and keeps it in the record. A coarse
    /// binning stays if the frame was taken with it. A frame of the wrong size is refused.
    pub fn with_dark(self, dark: Option<Frame>) -> Self {
        Self { dark: dark.map(Arc::new), ..self }
    }

    /// Whether the operator has agreed to go on despite an [`Objection`](parfocal_align::Objection).
    pub fn confirmed(self, is_confirmed: bool) -> Self {
        Self { is_confirmed, ..self }
    }

    /// Adds a listener, as [`Alignment::on_event`] does.
    pub fn on_event(mut self, listener: impl Fn(&Event) + Send + Sync + 'static) -> Self {
        self.listeners.push(Arc::new(listener));
        self
    }

    /// Runs `strategy`. It fails only before the search has begun: when the mirror is not ready, the
    /// settings are bad, or the record cannot be started. Dropping it stops the hardware.
    pub async fn run(
        &self,
        strategy: &dyn Strategy,
        cancel: &CancellationToken,
    ) -> Result<Recorded> {
        let mut settings = self.settings.clone();
        settings.max_frames.get_or_insert(strategy.default_frames());
        settings.validate()?;
        let calibration = match (&self.calibration, &self.state) {
            (None, Some(state)) => state.calibration(strategy.name(), &settings.axes)?,
            (given, _) => given.clone(),
        };
        let prepared = cancel.run_until_cancelled(self.prepare(strategy, &settings, &calibration));
        let cancelled = || Error::new(ErrorKind::Cancelled, "cancelled before anything moved");
        let (header, binning) = prepared.await.ok_or_else(cancelled)??;
        let recorder = Recorder::create(self.folder.as_deref(), &header)?;
        if let Some(dark) = &self.dark {
            recorder.save_given_dark(dark.clone());
        }

        let (log, listeners) = (recorder.clone(), self.listeners.clone());
        let alignment = Alignment::new(self.mirror.clone())
            .with_settings(settings.clone())
            .with_calibration(calibration)
            .with_dark(self.dark.as_deref().cloned())
            .on_event(move |event| {
                record(&log, event);
                listeners.iter().for_each(|listener| listener(event));
            });
        let imager = self.mirror.imager()?;
        let binning_note = match &binning {
            Some(binning) => binning.apply(imager).await,
            None => None,
        };
        let ended = alignment.run(strategy, cancel).await;
        let mut problems = Vec::new();
        if let Some(binning) = &binning
            && let Err(error) = binning.undo(imager).await
        {
            problems.push(format!("the binning was not put back ({error})"));
        }
        let mut outcome = match ended {
            Ok(outcome) => outcome,
            Err(error) => {
                recorder
                    .finish(json!({ "status": Verdict::Failed, "reason": error.to_string() }))
                    .await;
                return Err(error);
            }
        };
        outcome.notes.extend(binning_note);

        let folder = recorder.folder().to_owned();
        let mut result: Value = json!(outcome);
        (result["format"], result["seed"]) = (header.format.into(), settings.seed.into());
        problems.extend(recorder.finish(result).await);
        let saved =
            self.state.iter().try_for_each(|s| s.note_run(&outcome, &settings.axes, &folder));
        problems.extend(saved.err().map(|error| error.to_string()));
        Ok(Recorded { outcome, folder, problems })
    }

    /// Checks that the mirror is ready, describes the run, and chooses its binning.
    async fn prepare(
        &self,
        strategy: &dyn Strategy,
        settings: &Settings,
        calibration: &Option<Calibration>,
    ) -> Result<(Header, Option<FinerBinning>)> {
        let imager = self.mirror.imager()?;
        let exposures = imager.sensor().exposure.clone();
        if let Some(objection) = preflight(&self.mirror).await?.filter(|_| !self.is_confirmed) {
            let error = Error::new(ErrorKind::Refused, objection.message);
            return Err(
                error.with_note("or confirm that you mean it, with --yes on the command line")
            );
        }
        let binning = FinerBinning::choose(imager, self.dark.as_deref()).await?;
        let mut described = AlignSettings {
            strategy: strategy.name().into(),
            settings: settings.clone(),
            stage: Default::default(),
            exposure_range: exposures.map(|r| [r.start().as_secs_f64(), r.end().as_secs_f64()]),
            calibration: calibration.clone(),
            dark: self.dark.as_ref().map(|dark| GivenDark { origin: dark.origin }),
        };
        for letter in &settings.axes {
            let axis = self.mirror.stage().axis(self.mirror.axis(*letter))?;
            let (name, range) = (axis.name.clone(), [*axis.range.start(), *axis.range.end()]);
            described
                .stage
                .insert(letter.name().into(), StageAxis { name, range, step: axis.step });
        }
        let names: Vec<String> = described.stage.values().map(|axis| axis.name.clone()).collect();
        let start = self.mirror.stage().status_of(&names).await?.position();
        let header = Header::new(ALIGN, start, json!(described));
        Ok((header.of_instrument(self.instrument.as_deref()), binning))
    }
}

impl std::fmt::Debug for RecordedAlignment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("RecordedAlignment");
        fields
            .field("settings", &self.settings)
            .field("folder", &self.folder)
            .finish_non_exhaustive()
    }
}

fn record(recorder: &Recorder, event: &Event) {
    match event {
        Event::Started { start, .. } => recorder.log("started", json!({ "position": start })),
        Event::Moving { target, .. } => recorder.log("moving", json!({ "target": target })),
        Event::Frame(seen) => recorder.save_exposure(&seen.frame, &seen.position, seen.blanked),
        Event::Progress(progress) => recorder.log("progress", json!(progress)),
        Event::Finished(outcome) => recorder.log("finished", json!({ "status": outcome.status })),
        _ => {}
    }
}
