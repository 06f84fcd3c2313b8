//! A routine as the command line and Python run it: with a record, and the saved state.

mod named;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::{CancellationToken, Error, Microscope, Result};
use parfocal_imaging::{Annotations, write_ome_tiff};
use parfocal_routines::{Acquire, Event, Hooks, Remote, Report, Routine, Session, Status};
use serde_json::{Value, json};

use crate::{Header, Recorder, State};

/// Where the image's calibration is kept in the saved state.
const CALIBRATION: (&str, &str) = ("calibration", "image");
/// The image that a routine has made, in its record.
const IMAGE: &str = "result.ome.tif";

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
    /// A dated folder, and no saved state.
    pub fn new(microscope: Microscope) -> Self {
        let (folder, instrument, state, listeners, hooks, remote) = Default::default();
        Self { microscope, folder, instrument, state, listeners, hooks, remote }
    }

    /// Records into `folder`, which must not hold an earlier record.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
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

    /// Runs `routine`. It fails only before anything has changed. Dropping it stops the stage.
    pub async fn run<R: Routine>(
        &self,
        routine: &R,
        cancel: &CancellationToken,
    ) -> Result<Finished> {
        Ok(self.record(routine, cancel).await?.0)
    }

    async fn record<R: Routine>(
        &self,
        routine: &R,
        cancel: &CancellationToken,
    ) -> Result<(Finished, Option<R::Output>)> {
        let known =
            self.state.as_ref().map(|state| state.get(CALIBRATION.0, CALIBRATION.1)).transpose()?;
        let session = Session::new(self.microscope.clone(), cancel.clone())
            .with_calibration(known.flatten().unwrap_or_default());
        let header = Header::new(R::NAME, session.position().await?, json!(routine))
            .of_instrument(self.instrument.as_deref());
        let recorder = Recorder::create(self.folder.as_deref(), &header)?;
        let (log, listeners, before) =
            (recorder.clone(), self.listeners.clone(), session.calibration().clone());
        let mut session = session.on_event(move |event| {
            match event {
                // Its images have a folder of their own.
                Event::Frame(..) if R::NAME == Acquire::NAME => {}
                Event::Frame(frame, position) => log.save(frame, position),
                Event::Progress { phase, frames, .. } => {
                    log.log("progress", json!({ "phase": phase, "frames": frames }))
                }
                _ => {}
            }
            listeners.iter().for_each(|listener| listener(event));
        });

        let report = session.run(routine).await;
        let (mut json, folder, mut problems) =
            (json!(report), recorder.folder().to_owned(), Vec::new());
        json["position"] = json!(
            self.microscope
                .stage()
                .watch()
                .borrow()
                .iter()
                .filter(|(n, _)| header.start.get(n).is_some())
                .collect::<parfocal_hal::Position>()
        );
        let Report { status, output, error, .. } = report;
        if let Some(image) = output.as_ref().and_then(R::image) {
            problems.extend(
                write_ome_tiff(folder.join(IMAGE), image, &Annotations::new())
                    .err()
                    .map(|e| e.to_string()),
            );
            json["image"] = folder.join(IMAGE).to_string_lossy().into();
        }
        for state in self.state.iter().filter(|_| *session.calibration() != before) {
            problems.extend(
                state
                    .put(CALIBRATION.0, CALIBRATION.1, session.calibration())
                    .err()
                    .map(|e| e.to_string()),
            );
        }
        problems.extend(recorder.finish(json.clone()).await);
        (json["record"], json["problems"]) = (folder.to_string_lossy().into(), problems.into());
        Ok((Finished { status, json, error }, output))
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
