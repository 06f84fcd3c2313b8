//! Running a routine on the column.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::{Microscope, Result};
use parfocal_records::{Finished, RecordedRoutine, RoutineRequest};
use parfocal_routines::{Acquire, Hooks, MillProtocol, Remote, Restore, Routine};

use crate::event::Event;
use crate::session::Session;
use crate::work::MirrorUse;

/// The routines whose settings must stay as they are after a kill. The first two may have changed the
/// voltage, which the old focus does not fit, and a milling job runs on without its process.
const SETTING_FOR_GOOD: [&str; 3] = [Restore::NAME, Acquire::NAME, MillProtocol::NAME];

/// A routine to run, and how.
#[must_use]
pub struct Run {
    request: RoutineRequest,
    folder: Option<PathBuf>,
    hooks: Option<Arc<dyn Hooks>>,
    remote: Remote,
    force: bool,
}

impl Run {
    /// Takes any [`Routine`], such as `Focus::default()`, or the request that a
    /// [`RoutineEntry`](parfocal_records::RoutineEntry) has made.
    pub fn new(routine: impl Into<RoutineRequest>) -> Self {
        Self {
            request: routine.into(),
            folder: None,
            hooks: None,
            remote: Remote::default(),
            force: false,
        }
    }

    /// Records into `folder`, rather than into a dated one in the data folder.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
    }

    /// Lets the run replace files that are in its way, an earlier record in its folder included.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Gives a target list its hooks, and the remote through which the operator steers it.
    pub fn with_operator(self, hooks: Option<Arc<dyn Hooks>>, remote: Remote) -> Self {
        Self { hooks, remote, ..self }
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").field("request", &self.request).finish_non_exhaustive()
    }
}

impl Session {
    /// Runs a routine and keeps a record of it, with every setting that it may change as it was.
    ///
    /// It fails only before anything has changed. After that the result tells how it ended, also if
    /// it was cancelled or the interlock tripped. Dropping it stops the stage.
    pub async fn run(&self, run: Run) -> Result<Finished> {
        let (name, listener) = (run.request.name(), self.clone());
        let routine = RecordedRoutine::new(self.microscope_for(name)?)
            .with_instrument(self.file())
            .with_state(self.state()?)
            .with_force(run.force)
            .with_operator(run.hooks, run.remote)
            .on_event(move |event| listener.tell(|| Event::Routine(event)));
        let work = |cancel| async move {
            let folder = self.shared.storage.record_folder(run.folder, name)?;
            let routine = routine.with_folder(folder.path());
            let running = routine.run_request(run.request, &cancel);
            match SETTING_FOR_GOOD.contains(&name) {
                true => running.await,
                false => self.shared.devices.noting_changes(running).await,
            }
        };
        self.supervised(MirrorUse::None, work).await.noting_trip(Finished::note_trip)
    }

    /// The devices that the routine called `name` works on. On a column that takes no images
    /// itself, a target list takes them with the main camera; no other routine could use those.
    pub fn microscope_for(&self, name: &str) -> Result<Microscope> {
        let (devices, column) = (&self.shared.devices, self.shared.devices.microscope()?);
        let borrows = name == Acquire::NAME && column.imager().is_err();
        let camera = devices.imager(None).ok().filter(|_| borrows);
        Ok(camera.into_iter().fold(column, Microscope::with_imager))
    }
}
