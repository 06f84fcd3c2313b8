//! Running a routine on the column.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Microscope, Result};
use parfocal_routines::{Acquire, ImageCalibration, Preset, Routine, RoutineEvent, Scope, Status};
use serde_json::{Value, json};

use crate::event::Event;
use crate::records::{
    Header, RecordLogbook, Recorder, State, angles_of, make_room, on_another_thread,
};
use crate::routine::{Finished, Run, Sources, Task};
use crate::session::Session;
use crate::work::MirrorUse;

/// How long a routine that was cut short may take to put the lenses back. The operator is waiting,
/// and a microscope that takes longer has probably hung.
const CLEARING_UP: Duration = Duration::from_secs(5);

/// A routine that has ended, and whose record has no result yet.
struct Unsaved {
    finished: Finished,
    recorder: Recorder,
    /// Of the step after the routine, such as saving the preset that it has read.
    concluded: Result<()>,
}

impl Session {
    /// Runs a routine and keeps a record of it, with every setting that it may change as it was.
    ///
    /// It fails only before anything has changed. After that the result tells how it ended, also if
    /// it was cancelled or the interlock tripped. After a cancel or a failure, focus and zoom are put
    /// back, and the reason gives the old value of anything that is not. Dropping it stops the stage.
    pub async fn run(&self, run: Run) -> Result<Finished> {
        let (microscope, state) = (self.microscope_for(run.task.name())?, self.state()?);
        let _recording = self.recording();
        let work = |cancel| async move {
            let sets_for_good = run.task.sets_for_good();
            let running = self.run_recorded(run, microscope, state, cancel);
            if sets_for_good {
                running.await
            } else {
                self.shared.devices.noting_changes(running).await
            }
        };
        let (unsaved, trip) = self.supervised(MirrorUse::None, work).await.with_trip()?;
        let Unsaved { mut finished, recorder, concluded } = unsaved;
        if let Some(trip) = trip {
            finished.fail_for_trip(trip);
        }
        finished.problems.extend(concluded.as_ref().err().map(Error::to_string));
        finished.fail_for_problems();
        let unsaved = recorder.finish(json!(finished)).await;
        if !unsaved.is_empty() {
            finished.problems.extend(unsaved);
            finished.fail_for_problems();
            recorder.finish(json!(finished)).await;
        }
        concluded.map(|()| finished)
    }

    /// The devices that the routine called `name` works on. On a column that takes no images
    /// itself, a target list takes them with the main camera; no other routine could use those.
    pub fn microscope_for(&self, name: &str) -> Result<Microscope> {
        let (devices, column) = (&self.shared.devices, self.shared.devices.microscope()?);
        match devices.imager(None) {
            Ok(camera) if name == Acquire::NAME && column.imager().is_err() => {
                Ok(column.with_imager(camera))
            }
            _ => Ok(column),
        }
    }

    async fn run_recorded(
        &self,
        run: Run,
        microscope: Microscope,
        state: Option<State>,
        cancel: CancellationToken,
    ) -> Result<Unsaved> {
        let listener = self.clone();
        let sources = Sources {
            microscope: microscope.clone(),
            state: state.clone(),
            force: run.force,
            hooks: run.hooks,
            pause_button: run.pause_button,
            warn: Box::new(move |text| listener.tell_of_routine(&RoutineEvent::Warning(text))),
        };
        let (task, settings) = prepared(run.task, sources, &cancel).await?;
        let known = match &state {
            Some(state) => state.image_calibration()?,
            None => ImageCalibration::default(),
        };
        let scope = Scope::new(microscope.clone(), cancel)
            .with_calibration(known.clone())
            .with_operator(run.operator)
            .with_segmenter(run.segmenter);

        let (start, found) = (scope.position().await?, task.settings_before(&scope).await?);
        let mut header =
            Header::new(task.name(), start.clone(), settings).of_instrument(self.file());
        header.angles = Some(angles_of(microscope.stage()));
        header.column = Some(found.clone()).filter(|found| !found.values().is_empty());
        header.description = Some(Arc::new(task.description()));
        let folder = self.shared.storage.record_folder(run.folder, task.name())?;
        let recorder = on_another_thread(move || {
            make_room(folder.path(), &header.kind, run.force)?;
            Recorder::create(folder.path(), &header)
        })
        .await?;

        let logbook = RecordLogbook::new(recorder.folder(), state.clone());
        let (log, listener) = (recorder.clone(), self.clone());
        let records_every_frame = task.records_every_frame();
        let mut scope = scope.with_logbook(Some(Arc::new(logbook))).on_event(move |event| {
            match event {
                RoutineEvent::Frame(frame, at) if records_every_frame => log.save(frame, at),
                RoutineEvent::Progress { phase, frames, .. } => {
                    log.log("progress", json!({ "phase": phase, "frames": frames }));
                }
                _ => {}
            }
            listener.tell_of_routine(event);
        });
        let (mut finished, concluded) = task.run(&mut scope, &start, recorder.folder()).await;

        if matches!(finished.status, Status::Cancelled | Status::Failed)
            && !found.values().is_empty()
        {
            finished.reason += &format!("; {}", clear_up(&microscope, &found).await);
        }
        let latest = microscope.stage().watch().borrow().clone();
        finished.position = latest.iter().filter(|(axis, _)| start.get(axis).is_some()).collect();
        if let Some(state) = state.filter(|_| *scope.calibration() != known)
            && let Err(error) = state.keep_image_calibration(scope.calibration())
        {
            finished.problems.push(error.to_string());
        }
        Ok(Unsaved { finished, recorder, concluded })
    }

    fn tell_of_routine(&self, event: &RoutineEvent<'_>) {
        self.tell(|| Event::Routine(event));
    }
}

/// `task` with its files read, and its settings for the record. That happens on another thread, so
/// that no stop waits for a long list.
async fn prepared(
    mut task: Box<dyn Task>,
    sources: Sources,
    cancel: &CancellationToken,
) -> Result<(Box<dyn Task>, Value)> {
    let preparing =
        on_another_thread(move || task.prepare(&sources).map(|settings| (task, settings)));
    let cancelled = || Error::new(ErrorKind::Cancelled, "cancelled before anything changed");
    cancel.run_until_cancelled(preparing).await.ok_or_else(cancelled)?
}

/// Puts back what can be of `before`, and says what became of the settings.
async fn clear_up(microscope: &Microscope, before: &Preset) -> String {
    let scope = Scope::new(microscope.clone(), CancellationToken::new());
    let left = match tokio::time::timeout(CLEARING_UP, before.put_back_lenses(&scope)).await {
        Ok(Ok(left)) => left,
        Ok(Err(_)) | Err(_) => before.clone(),
    };
    if left.values().is_empty() {
        "the settings are as before the run".into()
    } else {
        format!("`undo` restores the settings from before: {}", left.in_words())
    }
}
