//! A target list: starting it, and the operator's say over it.

use std::io::Write;
use std::sync::Arc;

use axum::body::Bytes;
use parfocal_hal::{Error, ErrorKind, Microscope, Result, StageRole};
use parfocal_instrument::Instrument;
use parfocal_records::{RecordedRoutine, Remote, RoutineEvent};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};

use crate::board::{Kind, Status};
use crate::camera;
use crate::desk::{Desk, invalid, no_scratch};

const ROUTINE: &str = "acquire";
/// The part of the data folder that holds the images.
const IMAGES: &str = "acquired";
/// Characters in the name of their folder.
const LONGEST_NAME: usize = 64;
/// Targets that are shown before and after the present one. A list may have 100,000.
const SHOWN: usize = 3;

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

/// The running or latest list.
#[derive(Serialize)]
pub(crate) struct ListView {
    folder: String,
    rounds: usize,
    #[serde(flatten, serialize_with = "standing")]
    remote: Remote,
}

fn standing<S: Serializer>(remote: &Remote, serializer: S) -> Result<S::Ok, S::Error> {
    let agenda = remote.agenda();
    let first = agenda.target.saturating_sub(SHOWN);
    let names: Vec<_> = agenda.targets.iter().skip(first).take(2 * SHOWN + 1).collect();
    let standing = json!({
        "count": agenda.targets.len(), "round": agenda.round, "target": agenda.target,
        "first": first, "names": names,
        "is_paused": remote.is_paused(), "is_waiting": agenda.is_waiting,
    });
    standing.serialize(serializer)
}

/// Refuses a name that could lead out of the folder, or that some system forbids.
fn check_name(name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_alphanumeric() || "-_ ".contains(c);
    let is_good = (1..=LONGEST_NAME).contains(&name.chars().count()) && name.trim() == name;
    let message =
        format!("name the folder with 1 to {LONGEST_NAME} letters, digits, spaces, - or _");
    if is_good && name.chars().all(is_plain) { Ok(()) } else { Err(invalid(message)) }
}

/// The column, which must move sideways. If it takes no images itself, the page's camera does.
pub(crate) fn microscope(instrument: &Instrument) -> Result<Microscope> {
    let column = instrument.microscope()?;
    column.axis(StageRole::X).and(column.axis(StageRole::Y))?;
    Ok(if column.imager().is_ok() { column } else { column.with_imager(instrument.main_imager()?) })
}

/// Starts the `list`, which is the content of a CSV or navigator file.
pub(crate) fn start(desk: &Arc<Desk>, plan: Plan, list: Bytes) -> Result<u64> {
    check_name(&plan.folder)?;
    let (microscope, images) =
        (microscope(&desk.instrument)?, desk.data.join(IMAGES).join(&plan.folder));
    desk.start(Kind::Targets, |desk, cancel| async move {
        let mut file = tempfile::NamedTempFile::new().map_err(no_scratch)?;
        file.write_all(&list).map_err(no_scratch)?;
        let (path, folder) = (file.path().to_string_lossy(), images.to_string_lossy());
        let presets: Vec<_> =
            plan.presets.split(',').map(str::trim).filter(|n| !n.is_empty()).collect();
        let settings = json!({
            "list": path, "folder": folder, "presets": presets, "rounds": plan.rounds,
            "interval": plan.interval, "settle": plan.settle, "correct_drift": plan.correct_drift,
            "wait_for_operator": plan.wait, "ignore_z": plan.ignore_z,
        });

        let (remote, rounds) = (Remote::default(), plan.rounds.unwrap_or(1));
        let view = ListView { folder: folder.into(), rounds, remote: remote.clone() };
        desk.update(|board| board.targets = Some(view));
        let (record, shown) = (desk.record_folder(ROUTINE)?, desk.clone());
        let routine = RecordedRoutine::new(microscope)
            .with_folder(Some(record.path()))
            .with_instrument(desk.instrument.file().path())
            .with_state(Some(desk.state.clone()))
            .with_operator(None, remote.clone())
            .on_event(move |event| follow(&shown, &remote, event));
        let run = |cancel| async move { routine.run_named(ROUTINE, settings, &cancel).await };
        // The operator has never heard of the temporary file.
        let rename =
            |error: Error| Error::new(error.kind(), error.to_string().replace(&*path, "the list"));
        Ok(summary(&desk.supervised(&cancel, run).await.map_err(rename)?.json))
    })
}

fn summary(result: &Value) -> (Status, String) {
    let texts = |key: &str| result[key].as_array().into_iter().flatten().filter_map(Value::as_str);
    let status = match result["status"].as_str() {
        Some("done") if texts("problems").next().is_none() => Status::Done,
        Some("cancelled") => Status::Cancelled,
        Some("failed") => Status::Failed,
        _ => Status::NotAchieved,
    };
    let ignored = texts("ignored_columns").map(|name| format!("the column `{name}` was ignored"));
    let said = result["reason"].as_str().into_iter().chain(texts("problems")).map(String::from);
    let warnings = texts("warnings").map(String::from);
    (status, said.chain(warnings).chain(ignored).collect::<Vec<_>>().join("; "))
}

fn follow(desk: &Desk, remote: &Remote, event: &RoutineEvent<'_>) {
    match event {
        RoutineEvent::Frame(frame, _) => camera::show(desk, (*frame).clone()),
        RoutineEvent::Progress { phase, frames, expected_frames, .. } => desk.update(|board| {
            board.progress(phase, *frames as f64 / (*expected_frames).max(1) as f64, None);
            board.operation.iter_mut().for_each(|now| now.is_waiting = remote.agenda().is_waiting);
        }),
        _ => {}
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Order {
    Pause,
    Continue,
    Skip,
}

/// To abort is to cancel.
pub(crate) fn steer(desk: &Desk, order: Order) -> Result<()> {
    let board = desk.board.borrow();
    let is_running = board.operation.as_ref().is_some_and(|now| now.name == Kind::Targets);
    let list = board.targets.as_ref().filter(|_| is_running);
    let list = list.ok_or_else(|| Error::new(ErrorKind::Refused, "no target list is running"))?;
    match order {
        Order::Pause => list.remote.pause(),
        Order::Continue => list.remote.resume(),
        Order::Skip => list.remote.skip(),
    }
    Ok(())
}
