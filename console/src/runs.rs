//! The instrument's past runs. All of this reads the disk, so keep it off the runtime.

use std::path::{Path, PathBuf};

use parfocal::records::{Record, dated_folders};
use parfocal_hal::Result;
use serde_json::{Value, json};

use crate::app::App;
use crate::ids::id;

/// The most runs that are listed.
const MOST: usize = 100;
/// The most folders that are opened to find them, since all instruments share one data folder.
const MOST_OPENED: usize = 2000;

/// The folders that the history names, wherever they are.
fn in_history(app: &App) -> Result<Vec<PathBuf>> {
    let history = app.session.state()?.map(|state| state.history(MOST as u32)).transpose()?;
    Ok(history.into_iter().flatten().rev().map(|run| run.record.into()).collect())
}

/// Newest first.
pub(crate) fn list(app: &App) -> Result<Vec<Value>> {
    let whole = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.into());
    let ours = app.instrument.file().path().map(whole);
    let is_ours =
        |record: &Record| record.header().instrument.as_ref().map(|p| whole(p.as_ref())) == ours;
    // The built-in simulators have no file to tell them apart, and a file may have been rewritten.
    let has_our_axes = |record: &Record| {
        record.header().start.iter().all(|(axis, _)| app.session.axis(axis).is_ok())
    };
    let open = |folder| Record::open(folder).ok().filter(has_our_axes);
    let dated = dated_folders(&app.data).into_iter().take(MOST_OPENED).filter_map(open);
    let named = in_history(app)?.into_iter().filter_map(open);

    let mut runs: Vec<Value> = Vec::new();
    for run in dated.filter(is_ours).take(MOST).chain(named).map(|record| describe(&record)) {
        if runs.iter().all(|known| known["id"] != run["id"]) {
            runs.push(run);
        }
    }
    runs.sort_by(|a, b| b["time"].as_str().cmp(&a["time"].as_str()));
    runs.truncate(MOST);
    Ok(runs)
}

fn describe(record: &Record) -> Value {
    let result = record.result().unwrap_or(&Value::Null);
    json!({
        "id": id(record.folder()), "kind": record.header().kind, "time": record.header().time,
        "status": record.status(), "reason": result["reason"], "frames": result["frames"],
        "folder": record.folder().to_string_lossy(),
    })
}

/// The folder of the run with that id.
pub(crate) fn find(app: &App, wanted: &str) -> Result<Option<PathBuf>> {
    let mut folders = dated_folders(&app.data).into_iter().chain(in_history(app)?);
    Ok(folders.find(|folder| id(folder) == wanted))
}

/// The report of the run with that id. It is drawn anew, so no page from the disk is ever served.
pub(crate) fn report(app: &App, wanted: &str) -> Result<Option<String>> {
    find(app, wanted)?.map(|folder| Ok(app.session.registry().record(&folder)?.html())).transpose()
}
