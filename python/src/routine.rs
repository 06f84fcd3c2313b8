//! Running a routine on an open instrument.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parfocal::{Event, RoutineEntry, Run};
use parfocal_hal::{Result, async_trait, invalid};
use parfocal_routines::RoutineEvent::Progress;
use parfocal_routines::{Hooks, Routine, Stigmate, Target};
use pyo3::prelude::*;
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::instrument::Rig;
use crate::job::{Job, Task};
use crate::questions::{Asker, Questions};
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Remote>()?;
    module.add_class::<Receipt>()?;
    module.add_class::<Questions>()?;
    module.add_function(wrap_pyfunction!(run_routine, module)?)
}

/// Pauses, resumes and skips a running `acquire`, from any thread.
#[pyclass(frozen, module = "parfocal")]
#[derive(Default)]
struct Remote(parfocal_routines::PauseButton);

#[pymethods]
impl Remote {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Holds the run before its next move or image.
    fn pause(&self) {
        self.0.pause();
    }

    /// Ends a pause, or a wait for the operator.
    fn resume(&self) {
        self.0.resume();
    }

    /// Gives up the present target, and goes on with the next.
    fn skip(&self) {
        self.0.skip();
    }
}

/// How Python says which of the hooks, counted from 1, has returned.
#[pyclass(frozen, module = "parfocal._native")]
#[derive(Default)]
struct Receipt(watch::Sender<u64>);

#[pymethods]
impl Receipt {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn sign(&self, number: u64) {
        self.0.send_replace(number);
    }
}

/// Hooks travel as progress, so that they run on the thread that waits for the job.
struct Relay {
    task: Task,
    sent: AtomicU64,
    signed: watch::Receiver<u64>,
}

impl Relay {
    async fn call(&self, hook: &str, target: &Target, round: usize) -> Result<()> {
        let number = self.sent.fetch_add(1, Ordering::Relaxed) + 1;
        let name = &target.name;
        self.task.report(json!({ "hook": hook, "target": name, "round": round, "number": number }));
        let signed = self.signed.clone().wait_for(|signed| *signed >= number).await.map(drop);
        signed.map_err(|_| invalid("nothing waits for the job, so its hooks cannot run"))
    }
}

#[async_trait]
impl Hooks for Relay {
    async fn before(&self, target: &Target, round: usize) -> Result<()> {
        self.call("before", target, round).await
    }

    async fn after(&self, target: &Target, round: usize) -> Result<()> {
        self.call("after", target, round).await
    }
}

/// The run of `entry`, which calls a Python function if there is an `asker`.
fn run_of(entry: &RoutineEntry, settings: Value, asker: Option<Asker>) -> Result<Run> {
    match asker {
        None => entry.run(settings),
        Some(asker) if entry.name == Stigmate::NAME => {
            let settings = entry.description.checked(entry.name, settings)?;
            let routine: Stigmate = serde_json::from_value(settings)
                .map_err(|error| invalid(format!("bad settings: {error}")))?;
            Ok(Run::new(routine.with_estimator(asker)))
        }
        Some(asker) => Ok(entry.run(settings)?.with_segmenter(asker)),
    }
}

#[pyfunction]
fn run_routine(
    rig: &Rig,
    name: String,
    settings: Plain<Value>,
    out_and_force: (Option<PathBuf>, bool),
    remote: Option<&Remote>,
    receipt: Option<&Receipt>,
    questions: Option<&Questions>,
) -> Job {
    let (out, force) = out_and_force;
    let questions = questions.map(|questions| questions.sender.clone());
    let remote = remote.map(|remote| remote.0.clone());
    let signed = receipt.map(|receipt| receipt.0.subscribe());
    rig.spawn(async move |session, task| {
        let entry = session.registry().routine(&name)?;
        if !entry.is_steered && (remote.is_some() || signed.is_some()) {
            return Err(invalid(format!("{name} takes no `before`, `after` or `remote`")));
        }
        let relay = |signed| Relay { task: task.clone(), sent: 0.into(), signed };
        let (hooks, listener) =
            (signed.map(|s| Arc::new(relay(s)) as Arc<dyn Hooks>), task.clone());
        let asker = questions.map(|questions| Asker { task: task.clone(), questions });
        let run = run_of(entry, settings.0, asker)?
            .with_folder(out.as_deref())
            .with_force(force)
            .with_steering(hooks, remote.unwrap_or_default());
        let told = session.on_event(move |event| {
            if let Event::Routine(Progress { phase, frames, expected_frames: all, .. }) = event {
                listener
                    .report(json!({ "phase": phase, "frames": frames, "expected_frames": all }));
            }
        });
        Ok(Plain(json!(told.run(run).await?)))
    })
}
