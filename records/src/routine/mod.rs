//! A routine with a record, and the saved state.

mod catalogue;
mod milling;
mod request;
mod setting;
mod unsaved;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Microscope, Result};
use parfocal_imaging::{Annotations, write_ome_tiff};
use parfocal_routines::{
    Acquire, Event, Hooks, MillProtocol, Preset, Remote, Report, Routine, Session, Status,
};
use serde_json::{Value, json};

pub use catalogue::RoutineEntry;
pub(crate) use milling::read_ledger;
pub use request::RoutineRequest;
pub use setting::{Setting, SettingKind};

use crate::files::on_another_thread;
use crate::format::IMAGE;
use crate::room::make_room;
use crate::{Header, Recorder, State};

/// The kind under which presets are kept in the saved state.
const PRESET: &str = "preset";
/// How long a routine that was cut short may take to put the lenses back. The operator is waiting,
/// and a microscope that takes longer has probably hung.
const CLEARING_UP: Duration = Duration::from_secs(5);
/// Where the image's calibration is kept in the saved state.
const CALIBRATION: (&str, &str) = ("calibration", "image");

type Listener = Arc<dyn Fn(&Event<'_>) + Send + Sync>;

/// Runs any routine on one microscope, and records it.
#[derive(Clone)]
#[must_use]
pub struct RecordedRoutine {
    microscope: Microscope,
    folder: Option<PathBuf>,
    instrument: Option<PathBuf>,
    state: Option<State>,
    listeners: Vec<Listener>,
    hooks: Option<Arc<dyn Hooks>>,
    remote: Remote,
    force: bool,
}

/// How a [`RecordedRoutine`] ended.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finished {
    /// Whether it worked.
    pub status: Status,
    /// Its [`Report`] as JSON, with the `record` folder and the `problems` in saving it.
    pub json: Value,
    /// The error behind [`Status::Failed`].
    pub error: Option<Error>,
}

impl RecordedRoutine {
    /// The names that [`run_named`](Self::run_named) takes.
    pub const NAMES: &'static [&'static str] = &catalogue::NAMES;

    /// A dated folder, and no saved state.
    pub fn new(microscope: Microscope) -> Self {
        let (folder, instrument, state, listeners, hooks, remote) = Default::default();
        Self { microscope, folder, instrument, state, listeners, hooks, remote, force: false }
    }

    /// Records into `folder`, which must not hold an earlier record.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
    }

    /// Lets the run replace files that are in its way, an earlier record in its folder included.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Notes the instrument file in the record.
    pub fn with_instrument(self, file: Option<&Path>) -> Self {
        Self { instrument: file.map(Into::into), ..self }
    }

    /// Keeps presets and the image's calibration in `state`.
    pub fn with_state(self, state: Option<State>) -> Self {
        Self { state, ..self }
    }

    /// Gives `acquire` its hooks, and the remote through which the operator steers it.
    pub fn with_operator(self, hooks: Option<Arc<dyn Hooks>>, remote: Remote) -> Self {
        Self { hooks, remote, ..self }
    }

    /// Adds a listener, as [`Session::on_event`] does.
    pub fn on_event(mut self, listener: impl Fn(&Event<'_>) + Send + Sync + 'static) -> Self {
        self.listeners.push(Arc::new(listener));
        self
    }

    /// The presets in `state`, by name.
    pub fn presets(state: &State) -> Result<BTreeMap<String, Preset>> {
        state.list(PRESET)
    }

    /// One of them, or an error that suggests the nearest name.
    pub fn preset(state: &State, name: &str) -> Result<Preset> {
        state.require(PRESET, name)
    }

    /// Keeps `preset` under `name`, in place of any before.
    pub fn keep_preset(state: &State, name: &str, preset: &Preset) -> Result<()> {
        state.put(PRESET, name, &preset.clone().versioned())
    }

    /// Changes the preset called `name`, or a new one, in one step that no other writer comes between.
    pub fn edit_preset(
        state: &State,
        name: &str,
        edit: impl FnOnce(&mut Preset) -> Result<()>,
    ) -> Result<()> {
        state.update(PRESET, name, |preset: Option<Preset>| {
            let mut preset = preset.unwrap_or_default();
            edit(&mut preset).map(|()| preset.versioned())
        })
    }

    /// Deletes one of them.
    pub fn forget_preset(state: &State, name: &str) -> Result<()> {
        state.remove(PRESET, name)
    }

    /// Runs `routine`. It fails only before anything has changed. Dropping it stops the stage.
    ///
    /// Every setting that the routine may change is recorded first. After a cancel or a failure,
    /// focus and zoom are put back, and the reason gives the old value of anything that is not.
    /// A run of which any file could not be written is never done.
    pub async fn run<R: Routine>(
        &self,
        routine: &R,
        cancel: &CancellationToken,
    ) -> Result<Finished> {
        Ok(self.record(routine, json!(routine), Box::new(|_| ()), cancel).await?.0)
    }

    /// [`run`](Self::run) for the [`RoutineEntry`] called `name`, with its `settings`.
    pub async fn run_named(
        &self,
        name: &str,
        settings: Value,
        cancel: &CancellationToken,
    ) -> Result<Finished> {
        self.run_request(RoutineEntry::find(name)?.request(settings)?, cancel).await
    }

    /// [`run`](Self::run) for a `request`. Its files are read on another thread, so that no stop
    /// waits for a long list.
    pub async fn run_request(
        &self,
        request: RoutineRequest,
        cancel: &CancellationToken,
    ) -> Result<Finished> {
        let this = self.clone();
        let prepared =
            cancel.run_until_cancelled(on_another_thread(move || (request.prepare)(&this)));
        let cancelled = || Error::new(ErrorKind::Cancelled, "cancelled before anything changed");
        prepared.await.ok_or_else(cancelled)??.run(self, cancel).await
    }

    fn require_state(&self) -> Result<&State> {
        let message = "presets live in the saved state; name a file for it with --state";
        self.state.as_ref().ok_or_else(|| Error::new(ErrorKind::InvalidInput, message))
    }

    /// Puts back what can be of `before`, and says what became of the settings if any had changed.
    async fn clear_up(&self, before: &Preset) -> Option<String> {
        if before.values().is_empty() {
            return None;
        }
        let session = Session::new(self.microscope.clone(), CancellationToken::new());
        let left = match tokio::time::timeout(CLEARING_UP, before.put_back_lenses(&session)).await {
            Ok(Ok(left)) => left,
            Ok(Err(_)) | Err(_) => before.clone(),
        };
        Some(match left.values().is_empty() {
            true => "the settings are as before the run".into(),
            false => format!("`undo` restores the settings from before: {}", left.in_words()),
        })
    }

    async fn record<R: Routine>(
        &self,
        routine: &R,
        settings: Value,
        on_record: request::OnRecord,
        cancel: &CancellationToken,
    ) -> Result<(Finished, Option<R::Output>)> {
        let known =
            self.state.as_ref().map(|state| state.get(CALIBRATION.0, CALIBRATION.1)).transpose()?;
        let session = Session::new(self.microscope.clone(), cancel.clone())
            .with_calibration(known.flatten().unwrap_or_default());
        let (start, found) = (session.position().await?, routine.settings_before(&session).await?);
        let mut header =
            Header::new(R::NAME, start.clone(), settings).of_instrument(self.instrument.as_deref());
        header.angles = Some(crate::axes::angles_of(self.microscope.stage()));
        header.column = Some(found.clone()).filter(|found| !found.values().is_empty());
        let (folder, force) = (self.folder.clone(), self.force);
        let create = move || {
            if let Some(folder) = &folder {
                make_room(folder, R::NAME, force)?;
            }
            Recorder::create(folder.as_deref(), &header)
        };
        let recorder = on_another_thread(create).await?;
        on_record(recorder.folder());
        let (log, listeners, before) =
            (recorder.clone(), self.listeners.clone(), session.calibration().clone());
        let mut session = session.on_event(move |event| {
            match event {
                // These keep the images that matter under names of their own.
                Event::Frame(..) if [Acquire::NAME, MillProtocol::NAME].contains(&R::NAME) => {}
                Event::Frame(frame, position) => log.save(frame, position),
                Event::Progress { phase, frames, .. } => {
                    log.log("progress", json!({ "phase": phase, "frames": frames }))
                }
                _ => {}
            }
            listeners.iter().for_each(|listener| listener(event));
        });

        let mut report = session.run(routine).await;
        if matches!(report.status, Status::Cancelled | Status::Failed) {
            report.reason.extend(self.clear_up(&found).await.map(|words| format!("; {words}")));
        }
        let (mut json, folder, mut problems) =
            (json!(report), recorder.folder().to_owned(), Vec::new());
        json["position"] = json!(
            self.microscope
                .stage()
                .watch()
                .borrow()
                .iter()
                .filter(|(n, _)| start.get(n).is_some())
                .collect::<parfocal_hal::Position>()
        );
        let Report { status, reason, output, error, .. } = report;
        if let Some(image) = output.as_ref().and_then(R::image) {
            // A routine that makes an image ends where it began, which is that image's middle.
            let placed = start.iter().fold(Annotations::new(), |all, (n, at)| all.position(n, at));
            match write_ome_tiff(folder.join(IMAGE), image, &placed.note("result", reason)) {
                Ok(()) => json["image"] = folder.join(IMAGE).to_string_lossy().into(),
                Err(error) => problems.push(error.to_string()),
            }
        }
        for state in self.state.iter().filter(|_| *session.calibration() != before) {
            problems.extend(
                state
                    .put(CALIBRATION.0, CALIBRATION.1, session.calibration())
                    .err()
                    .map(|e| e.to_string()),
            );
        }
        let mut finished = Finished { status, json, error };
        finished.fail_for(&problems);
        problems.extend(recorder.finish(finished.json.clone()).await);
        finished.json["record"] = folder.to_string_lossy().into();
        let amending = move || {
            finished.note_unsaved(problems);
            Ok(finished)
        };
        Ok((on_another_thread(amending).await?, output))
    }
}

impl std::fmt::Debug for RecordedRoutine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RecordedRoutine")
            .field("microscope", &self.microscope)
            .field("folder", &self.folder)
            .finish_non_exhaustive()
    }
}
