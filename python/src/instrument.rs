//! An open instrument, and the thread whose runtime drives it.

use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::{Mutex, PoisonError};
use std::thread::JoinHandle;

use parfocal::{Builder, Session};
use parfocal_hal::{CancellationToken, Imager, Result, invalid};
use pyo3::prelude::*;
use serde_json::{Value, json};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::task::{JoinSet, LocalSet};

use crate::assembly::{Parts, assemble};
use crate::devices::{PyCamera, Threads, wait_until_all_closed};
use crate::errors::Raise;
use crate::job::{Job, Reply, Task};
use crate::registry::registry;
use crate::simulator::Simulation;
use crate::strategy::STACK;
use crate::values::{Plain, fields};

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Rig>()?;
    module.add_function(wrap_pyfunction!(open_file, module)?)?;
    module.add_function(wrap_pyfunction!(open_devices, module)?)?;
    module.add_function(wrap_pyfunction!(describe, module)?)
}

type Order = Box<dyn FnOnce(Session) -> Pin<Box<dyn Future<Output = ()>>> + Send>;

/// The handle on that thread. Dropping it cancels all work, as `close` does.
#[pyclass(frozen, module = "parfocal._native")]
pub(crate) struct Rig {
    orders: UnboundedSender<Order>,
    closed: CancellationToken,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Rig {
    /// Opens a session on a new thread, whose clock jumps ahead if `instant`.
    /// The job tells how that went.
    fn start(
        instant: bool,
        open: impl AsyncFnOnce() -> Result<Session> + Send + 'static,
    ) -> PyResult<(Self, Job)> {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_all().start_paused(instant).build()?;
        let ((orders, queue), closed) = (unbounded_channel(), CancellationToken::new());
        let ((job, task), until) = (Job::new(closed.child_token()), closed.clone());
        let run = move || {
            LocalSet::new().block_on(&runtime, async {
                let opened = task.unless_cancelled(open()).await;
                let opened = opened
                    .and_then(|session| task.driving(&session).check_storage().map(|()| session));
                task.finish(opened.as_ref().map(drop).map_err(Clone::clone));
                // A waiter whom Ctrl-C robbed of the result learns of the end by this.
                drop(task);
                if let Ok(session) = opened {
                    serve(session, queue, &until).await;
                }
            });
            // A cancelled strategy may still be thinking.
            runtime.shutdown_background();
        };
        let thread = std::thread::Builder::new().stack_size(STACK).spawn(run)?;
        Ok((Self { orders, closed, thread: Mutex::new(Some(thread)) }, job))
    }

    /// Starts `work`. Its task is cancelled by Python, by a stop from anywhere, and by closing.
    pub(crate) fn spawn<T: Reply>(
        &self,
        work: impl AsyncFnOnce(&Session, &Task) -> Result<T> + Send + 'static,
    ) -> Job {
        let (job, task) = Job::new(self.closed.child_token());
        if self.closed.is_cancelled() {
            task.finish(Err::<(), _>(invalid("the instrument is closed; open it again")));
            return job;
        }
        _ = self.orders.send(Box::new(move |session| {
            Box::pin(async move { task.finish(work(&task.driving(&session), &task).await) })
        }));
        job
    }
}

/// Runs orders side by side until `closed`, and returns once the hardware is at rest.
async fn serve(session: Session, mut queue: UnboundedReceiver<Order>, closed: &CancellationToken) {
    let mut running = JoinSet::new();
    loop {
        tokio::select! {
            biased;
            Some(order) = queue.recv() => drop(running.spawn_local(order(session.clone()))),
            Some(_) = running.join_next() => {}
            () = closed.cancelled() => break,
        }
    }
    while running.join_next().await.is_some() {}
    session.close().await;
}

#[pymethods]
impl Rig {
    fn close(&self, py: Python<'_>) {
        self.closed.cancel();
        py.detach(|| {
            let mut thread = self.thread.lock().unwrap_or_else(PoisonError::into_inner);
            drop(thread.take().map(JoinHandle::join));
            wait_until_all_closed();
        });
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        self.closed.cancel();
    }
}

fn builder(
    py: Python<'_>,
    state: Option<&Path>,
    camera: Option<&Bound<'_, PyAny>>,
    threads: &mut Threads,
) -> PyResult<Builder> {
    let camera = camera.map(|camera| PyCamera::new(camera, threads.of(camera)?)).transpose()?;
    let builder = Session::builder().with_registry(registry(py)?.clone());
    Ok(builder.with_state_file(state).with_camera(camera.map(Imager::new)))
}

#[pyfunction]
fn open_file(
    py: Python<'_>,
    path: Option<PathBuf>,
    #[pyo3(from_py_with = fields)] simulation: Simulation,
    instant: bool,
    state: Option<PathBuf>,
    camera: Option<&Bound<'_, PyAny>>,
) -> PyResult<(Rig, Job)> {
    if camera.is_some() && instant {
        let message = "a camera written in Python takes real time; leave out instant=True";
        return Err(invalid(message)).raise(py);
    }
    let builder = builder(py, state.as_deref(), camera, &mut Threads::default())?.instant(instant);
    let registry = registry(py)?;
    Rig::start(instant, async move || {
        let (file, options) = simulation.of(path.as_deref(), registry)?;
        builder.with_options(options).open(&file).await
    })
}

#[pyfunction]
fn open_devices(
    py: Python<'_>,
    #[pyo3(from_py_with = fields)] parts: Parts<'_>,
    camera: Option<&Bound<'_, PyAny>>,
    state: Option<PathBuf>,
) -> PyResult<(Rig, Job)> {
    let mut threads = Threads::default();
    let builder = builder(py, state.as_deref(), camera, &mut threads)?;
    let assembly = assemble(parts, &mut threads)?;
    Rig::start(false, async move || builder.assemble(assembly))
}

/// The axes, and the simulator's misalignment if there is one.
#[pyfunction]
fn describe(rig: &Rig) -> Job {
    rig.spawn(async |session, _| {
        let axes = session.axes().iter().map(|axis| {
            json!({
                "name": axis.name, "range": [axis.range.start(), axis.range.end()],
                "step": axis.step, "speed": axis.speed, "tolerance": axis.tolerance,
                "settle": axis.settle.as_secs_f64(), "latency": axis.latency.as_secs_f64(),
                "backlash": axis.backlash, "require_reference": axis.require_reference,
                "can_stop": axis.can_stop,
                "rotary": axis.dimension == parfocal_hal::units::Dimension::Angle,
            })
        });
        let misalignment = session.simulator().map(|sparc| sparc.truth().misalignment());
        Ok(Plain(json!({ "axes": axes.collect::<Value>(), "misalignment": misalignment })))
    })
}
