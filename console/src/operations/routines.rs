//! Any routine of the registry, by its name.

use std::sync::Arc;

use parfocal::records::Record;
use parfocal::{Finished, Registry, RoutineEntry, Run};
use parfocal_hal::{Result, invalid};
use parfocal_routines::FieldKind;
use serde_json::{Map, Value};
use tempfile::NamedTempFile;

use super::settings::note_change;
use crate::app::App;
use crate::page_state::Kind;
use crate::runner::{self, done};
use crate::status::Status;
use crate::uploads::rename;
use crate::views::RoutineView;
use crate::{ids, runs};
use parfocal::records::on_another_thread;

/// A routine that the operator steers is a target list, which has a panel and a route of its own.
/// The page shows no ion image, and so offers no routine that needs one.
pub(crate) fn offered(registry: &Registry) -> Vec<&RoutineEntry> {
    registry.routines().iter().filter(|entry| !entry.is_steered && !entry.needs_ion_beam).collect()
}

/// A routine that is ready to start.
pub(crate) struct Prepared {
    name: &'static str,
    run: Run,
    /// They must stay on the disk until the routine has read them.
    uploads: Vec<Arc<NamedTempFile>>,
}

/// Checks the `settings`. In place of a file they have an upload's id, and in place of a folder a
/// past run's. It reads the disk.
pub(crate) fn prepare(app: &App, name: &str, mut settings: Map<String, Value>) -> Result<Prepared> {
    let (entry, mut uploads) = (app.session.registry().routine(name)?, Vec::new());
    if entry.is_steered {
        return Err(invalid(format!("{name} is started as a target list")));
    }
    if entry.needs_ion_beam {
        return Err(invalid(format!(
            "the console does not offer {name}; use the command line or Python"
        )));
    }
    for setting in &entry.description.settings {
        let Some(given) = settings.get_mut(&setting.key) else { continue };
        let id = given.as_str().unwrap_or_default();
        let path = match setting.kind {
            FieldKind::File => {
                let file = app.uploads.find(id)?;
                uploads.push(file.clone());
                file.path().to_owned()
            }
            FieldKind::Folder => {
                runs::find(app, id)?.ok_or_else(|| invalid("there is no such past run"))?
            }
            _ => continue,
        };
        *given = path.to_string_lossy().into();
    }
    Ok(Prepared { name: entry.name, run: entry.run(settings.into())?, uploads })
}

pub(crate) fn start(app: &Arc<App>, Prepared { name, run, uploads }: Prepared) -> Result<u64> {
    runner::start(app, Kind::Routine, |app, session| async move {
        let renamed =
            |error| uploads.iter().fold(error, |error, file| rename(&error, file, "the file"));
        let finished = session.run(run).await.map_err(renamed)?;
        let (status, message) = summary(&finished);
        let (run, folder) = (ids::id(&finished.record), finished.record);
        let view =
            RoutineView { name, status, message: message.clone(), run, is_undone: false, folder };
        app.update(|page_state| page_state.routine = Some(view));
        note_change(&app);
        Ok((status, message))
    })
}

/// Goes back to where the latest routine began, with the settings from before it.
pub(crate) fn undo(app: &Arc<App>) -> Result<u64> {
    let folder = app.page_state.borrow().routine.as_ref().map(|view| view.folder.clone());
    let folder = folder.ok_or_else(|| invalid("there is no finished routine to undo"))?;
    runner::start(app, Kind::Undo, |app, session| async move {
        session.undo(&on_another_thread(|| Record::open(folder)).await?).await?;
        app.update(|page_state| {
            page_state.routine.iter_mut().for_each(|view| view.is_undone = true)
        });
        done("the stage and the settings are as they were before the routine")
    })
}

/// How a routine ended, in words for the operator.
pub(super) fn summary(finished: &Finished) -> (Status, String) {
    let status = match finished.status {
        parfocal_routines::Status::Done => Status::Done,
        parfocal_routines::Status::NotAchieved => Status::NotAchieved,
        parfocal_routines::Status::Cancelled => Status::Cancelled,
        parfocal_routines::Status::Failed => Status::Failed,
    };
    let said = [vec![finished.reason.clone()], finished.problems.clone(), finished.remarks()];
    (status, said.concat().join("; "))
}
