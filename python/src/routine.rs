//! Running a routine on an open instrument.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parfocal_hal::{Result, async_trait, invalid};
use parfocal_records::{RoutineEntry, RoutineRequest};
use parfocal_routines::Event::Progress;
use parfocal_routines::{BringNeedle, Coincide, Hooks, Routine, Stigmate, Target};
use parfocal_session::{Event, Run};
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
struct Remote(parfocal_routines::Remote);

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

/// A routine that calls a Python function, from `settings` that its entry has accepted.
fn with_function(name: &str, mut settings: Value, asker: Asker) -> Result<RoutineRequest> {
    settings.as_object_mut().into_iter().for_each(|all| all.retain(|_, value| !value.is_null()));
    let request = match name {
        Stigmate::NAME => serde_json::from_value(settings)
            .map(|routine: Stigmate| routine.with_estimator(asker).into()),
        Coincide::NAME => serde_json::from_value(settings).map(|mut routine: Coincide| {
            routine.segmenter = Some(Arc::new(asker));
            routine.into()
        }),
        BringNeedle::NAME => serde_json::from_value(settings).map(|mut routine: BringNeedle| {
            routine.segmenter = Some(Arc::new(asker));
            routine.into()
        }),
        _ => return Err(invalid(format!("{name} takes no function"))),
    };
    request.map_err(|error| invalid(format!("bad settings: {error}")))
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
        let entry = RoutineEntry::find(&name)?;
        if !entry.is_steered && (remote.is_some() || signed.is_some()) {
            return Err(invalid(format!("{name} takes no `before`, `after` or `remote`")));
        }
        let relay = |signed| Relay { task: task.clone(), sent: 0.into(), signed };
        let (hooks, listener) =
            (signed.map(|s| Arc::new(relay(s)) as Arc<dyn Hooks>), task.clone());
        let mut request = entry.request(settings.0.clone())?;
        if let Some(questions) = questions {
            let asker = Asker { task: task.clone(), questions };
            request = with_function(&name, settings.0, asker)?;
        }
        let run = Run::new(request)
            .with_folder(out.as_deref())
            .with_force(force)
            .with_operator(hooks, remote.unwrap_or_default());
        let told = session.on_event(move |event| {
            if let Event::Routine(Progress { phase, frames, expected_frames: all, .. }) = event {
                listener
                    .report(json!({ "phase": phase, "frames": frames, "expected_frames": all }));
            }
        });
        Ok(Plain(told.run(run).await?.json))
    })
}
