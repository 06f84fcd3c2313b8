//! A strategy written in Python.
//!
//! It runs on a thread of its own, so that optimisers can call the probe from their ordinary
//! blocking loops. Each call travels to the alignment's task, which owns the real probe.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use parfocal_align::{Calibration, Conclusion, Observation, Probe, Strategy, verify};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result, async_trait, invalid};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::errors::{Raise, call, with_place};
use crate::frames::PyFrame;
use crate::values::{Plain, Seconds};

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyProbe>()?;
    module.add_class::<PyObservation>()?;
    module.add_class::<PyConclusion>()
}

/// A `parfocal.Strategy`.
pub(crate) struct Scripted {
    name: String,
    frames: usize,
    run: Arc<Py<PyAny>>,
    tells_place: bool,
}

impl Scripted {
    pub(crate) fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self {
            name: object.getattr("name")?.extract()?,
            frames: object.getattr("default_frames")?.extract()?,
            run: Arc::new(object.getattr("_run")?.unbind()),
            tells_place: false,
        })
    }

    /// Its errors name the line that raised, for a user who may see no traceback.
    pub(crate) fn telling_place(self) -> Self {
        Self { tells_place: true, ..self }
    }
}

type Answer<T> = Sender<Result<T>>;

enum Call {
    Measure(Vec<f64>, Answer<Arc<Observation>>),
    MoveTo(Vec<f64>, Answer<()>),
    SetExposure(Seconds, Answer<f64>),
    Verify(Vec<f64>, Answer<Conclusion>),
    /// Anything that does not wait.
    Touch(Box<dyn FnOnce(&mut Probe) + Send>),
    Return(Result<Conclusion>),
}

#[async_trait]
impl Strategy for Scripted {
    fn name(&self) -> &str {
        &self.name
    }

    fn default_frames(&self) -> usize {
        self.frames
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        let ((sender, calls), run) = (channel(), self.run.clone());
        let told_name = self.tells_place.then(|| self.name.clone());
        let think = move || {
            let mut conclusion = call(|py| {
                let returned = run.bind(py).call1((PyProbe(sender.clone()),))?;
                Ok(returned.cast::<PyConclusion>()?.get().0.clone())
            });
            if let Some(name) = told_name {
                conclusion = conclusion.map_err(|error| with_place(error, &name));
            }
            _ = sender.send(Call::Return(conclusion));
        };
        std::thread::Builder::new().stack_size(STACK).spawn(think).map_err(broken)?;
        let calls = Arc::new(Mutex::new(calls));
        let unwanted = probe.cancel_token();
        let _also_if_dropped = unwanted.clone().drop_guard();
        loop {
            // A paused clock stands still during a blocking task, so thinking takes no instrument
            // time, as for a strategy in Rust.
            let (calls, unwanted) = (calls.clone(), unwanted.clone());
            let next = move || next_call(&calls, &unwanted);
            match tokio::task::spawn_blocking(next).await.map_err(broken)?? {
                Call::Measure(offset, answer) => _ = answer.send(probe.measure(&offset).await),
                Call::MoveTo(offset, answer) => _ = answer.send(probe.move_to(&offset).await),
                Call::SetExposure(Seconds(time), answer) => {
                    _ = answer.send(probe.set_exposure(time).await.map(|set| set.as_secs_f64()));
                }
                Call::Verify(offset, answer) => _ = answer.send(verify(probe, &offset).await),
                Call::Touch(touch) => touch(probe),
                Call::Return(conclusion) => return conclusion.inspect_err(crate::raised::note),
            }
        }
    }
}

/// How often a strategy that is thinking may be found to have been cancelled.
const CANCEL_POLL: Duration = Duration::from_secs(1);

/// Gives up on a strategy that stays silent once it is `unwanted`. No deadline could do that, since
/// a paused clock stands still meanwhile.
fn next_call(calls: &Mutex<Receiver<Call>>, unwanted: &CancellationToken) -> Result<Call> {
    let calls = calls.lock().unwrap_or_else(PoisonError::into_inner);
    loop {
        match calls.recv_timeout(CANCEL_POLL) {
            Err(RecvTimeoutError::Timeout) if unwanted.is_cancelled() => {
                return Err(Error::new(ErrorKind::Cancelled, "cancelled"));
            }
            Err(RecvTimeoutError::Timeout) => {}
            call => return call.map_err(broken),
        }
    }
}

/// Bytes of stack that Python expects of a thread, four times Rust's default.
pub(crate) const STACK: usize = 8 << 20;

fn broken(error: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::wrap(ErrorKind::Device, error)
}

#[pyclass(frozen, name = "Probe", module = "parfocal._native")]
struct PyProbe(Sender<Call>);

impl PyProbe {
    fn ask<T: Send>(&self, py: Python<'_>, call: impl FnOnce(Answer<T>) -> Call) -> PyResult<T> {
        let (answer, answered) = channel();
        _ = self.0.send(call(answer));
        let over = |_| Err(invalid("this probe's alignment has ended"));
        py.detach(move || answered.recv().unwrap_or_else(over)).raise(py)
    }

    fn touch<T: Send + 'static>(
        &self,
        py: Python<'_>,
        touch: impl FnOnce(&mut Probe) -> T + Send + 'static,
    ) -> PyResult<T> {
        self.ask(py, |answer| Call::Touch(Box::new(move |probe| _ = answer.send(Ok(touch(probe))))))
    }
}

#[pymethods]
impl PyProbe {
    fn facts(&self, py: Python<'_>) -> PyResult<Plain<Value>> {
        self.touch(py, |probe| {
            let bounds: Vec<_> = probe.bounds().iter().map(|b| [b.start(), b.end()]).collect();
            let exposures = probe.exposure_range();
            Plain(json!({
                "settings": probe.settings(), "bounds": bounds, "offset": probe.offset(),
                "frames_left": probe.frames_left(), "calibration": probe.calibration(),
                "exposure_range": exposures.map(|r| [r.start().as_secs_f64(), r.end().as_secs_f64()]),
            }))
        })
    }

    fn measure(&self, py: Python<'_>, offset: Vec<f64>) -> PyResult<PyObservation> {
        self.ask(py, |answer| Call::Measure(offset, answer)).map(PyObservation)
    }

    fn move_to(&self, py: Python<'_>, offset: Vec<f64>) -> PyResult<()> {
        self.ask(py, |answer| Call::MoveTo(offset, answer))
    }

    fn set_exposure(&self, py: Python<'_>, seconds: Seconds) -> PyResult<f64> {
        self.ask(py, |answer| Call::SetExposure(seconds, answer))
    }

    fn verify(&self, py: Python<'_>, offset: Vec<f64>) -> PyResult<PyConclusion> {
        self.ask(py, |answer| Call::Verify(offset, answer)).map(PyConclusion)
    }

    fn set_backlash(&self, py: Python<'_>, distance: f64) -> PyResult<()> {
        self.touch(py, move |probe| probe.set_backlash(distance))
    }

    fn set_phase(&self, py: Python<'_>, phase: String, more_frames: usize) -> PyResult<()> {
        self.touch(py, move |probe| probe.set_phase(&phase, more_frames))
    }
}

#[pyclass(frozen, name = "Observation", module = "parfocal._native")]
struct PyObservation(Arc<Observation>);

#[pymethods]
impl PyObservation {
    fn place(&self) -> (Vec<f64>, f64) {
        (self.0.offset.clone(), self.0.frame.exposure.as_secs_f64())
    }

    fn frame(&self) -> PyFrame {
        PyFrame(self.0.frame.clone())
    }

    fn spot(&self, py: Python<'_>) -> Option<Plain<Value>> {
        let spot = py.detach(|| self.0.spot())?;
        Some(Plain(crate::images::fields_of(spot)))
    }
}

/// What a strategy has found. Values are in metres, one for each axis searched.
#[pyclass(frozen, name = "Conclusion", module = "parfocal._native")]
struct PyConclusion(Conclusion);

#[pymethods]
impl PyConclusion {
    /// Claims the focus at `offset` on the strategy's own authority. Prefer `Probe.verify`.
    #[staticmethod]
    #[pyo3(signature = (offset, uncertainty = None))]
    fn aligned(offset: Vec<f64>, uncertainty: Option<Vec<f64>>) -> Self {
        Self(uncertainty.iter().fold(Conclusion::aligned(&offset), |c, u| c.with_uncertainty(u)))
    }

    /// Gives up, for a reason that an operator can act on.
    #[staticmethod]
    fn not_aligned(reason: String) -> Self {
        Self(Conclusion::not_aligned(reason))
    }

    /// The same, with notes for the next run: `{"strategy": name, "format": 1, "data": ...}`.
    fn with_calibration(&self, calibration: Plain<Calibration>) -> Self {
        Self(self.0.clone().with_calibration(Some(calibration.0)))
    }

    /// Whether it claims to have found the focus.
    #[getter]
    fn is_aligned(&self) -> bool {
        self.0.is_aligned()
    }
}
