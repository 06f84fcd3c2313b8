//! A target list: starting it, and the operator's say over it.

use std::path::Path;
use std::sync::Arc;

use axum::body::Bytes;
use parfocal::Session;
use parfocal_hal::{Error, ErrorKind, Result, StageRole, invalid};
use parfocal_routines::{Acquire, PauseButton, Routine};
use serde::Deserialize;
use serde_json::{Value, json};

use super::routines::summary;
use crate::app::App;
use crate::page_state::Kind;
use crate::runner;
use crate::uploads::{rename, temporary_file};
use crate::views::ListView;
use parfocal::records::on_another_thread;

/// The part of the data folder that holds the images.
const IMAGES: &str = "acquired";
/// Characters in the name of their folder.
const LONGEST_NAME: usize = 64;

/// The options of `parfocal acquire` that the console offers. Times are in seconds.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Plan {
    /// The folder for the images. The same list with the same folder resumes.
    folder: String,
    /// Separated by commas.
    #[serde(default)]
    presets: String,
    rounds: Option<usize>,
    interval: Option<f64>,
    settle: Option<f64>,
    correct_drift: Option<bool>,
    wait: Option<bool>,
    ignore_z: Option<bool>,
    /// It shares the query with the rest.
    #[serde(rename = "token")]
    _token: Option<String>,
}

/// Refuses a name that could lead out of the folder, or that some system forbids.
fn check_name(name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_alphanumeric() || "-_ ".contains(c);
    let is_good = (1..=LONGEST_NAME).contains(&name.chars().count()) && name.trim() == name;
    let message =
        format!("name the folder with 1 to {LONGEST_NAME} letters, digits, spaces, - or _");
    if is_good && name.chars().all(is_plain) { Ok(()) } else { Err(invalid(message)) }
}

/// Refuses a column that cannot move sideways, or take images.
pub(crate) fn check_column(session: &Session) -> Result<()> {
    let column = session.microscope_for(Acquire::NAME)?;
    column.axis(StageRole::X).and(column.axis(StageRole::Y)).and(column.imager()).map(drop)
}

impl Plan {
    /// Those of `acquire`, from the file `list` and into `folder`.
    fn settings(&self, list: &Path, folder: &str) -> Value {
        let presets = self.presets.split(',').map(str::trim).filter(|name| !name.is_empty());
        json!({
            "list": list.to_string_lossy(), "folder": folder, "presets": Vec::from_iter(presets),
            "rounds": self.rounds, "interval": self.interval, "settle": self.settle,
            "correct_drift": self.correct_drift, "wait_for_operator": self.wait,
            "ignore_z": self.ignore_z,
        })
    }
}

/// Starts the `list`, which is the content of a CSV or navigator file.
pub(crate) fn start(app: &Arc<App>, plan: Plan, list: Bytes) -> Result<u64> {
    check_name(&plan.folder)?;
    check_column(&app.session)?;
    let folder = app.data.join(IMAGES).join(&plan.folder).to_string_lossy().into_owned();
    runner::start(app, Kind::Targets, |app, session| async move {
        let file = on_another_thread(move || temporary_file(&list)).await?;
        let run =
            session.registry().routine(Acquire::NAME)?.run(plan.settings(file.path(), &folder))?;
        let (pause_button, rounds) =
            (PauseButton::default(), plan.rounds.unwrap_or(Acquire::default().rounds));
        let view = ListView { folder, rounds, pause_button: pause_button.clone() };
        app.update(|page_state| page_state.targets = Some(view));

        let finished = session.run(run.with_steering(None, pause_button)).await;
        Ok(summary(&finished.map_err(|error| rename(&error, &file, "the list"))?))
    })
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Order {
    Pause,
    Continue,
    Skip,
}

/// To abort is to cancel.
pub(crate) fn steer(app: &App, order: Order) -> Result<()> {
    let page_state = app.page_state.borrow();
    let is_running = page_state.operation.as_ref().is_some_and(|now| now.name == Kind::Targets);
    let list = page_state.targets.as_ref().filter(|_| is_running);
    let list = list.ok_or_else(|| Error::new(ErrorKind::Refused, "no target list is running"))?;
    match order {
        Order::Pause => list.pause_button.pause(),
        Order::Continue => list.pause_button.resume(),
        Order::Skip => list.pause_button.skip(),
    }
    Ok(())
}
