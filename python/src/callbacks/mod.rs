//! `parfocal.align`: a mirror made of two Python functions.
//!
//! The runtime runs on the caller's thread and calls the functions in place. A deadline only ends
//! a call that waits in the runtime, so these may block for as long as they like, and libraries
//! that are tied to one thread work.

mod blanking;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use parfocal::{Assembly, Session};
use parfocal_hal::guards::Rule;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Camera, CameraSettings, CancellationToken, Error, ErrorKind, Frame,
    Imager, MirrorAxis, MirrorLayout, Position, Result, Sensor, Status, async_trait, invalid,
};
use pyo3::prelude::*;
use serde_json::Value;

use crate::alignment::{Request, describe, progress_of};
use crate::errors::{Raise, call};
use crate::frames::pixels_of;
use crate::job::SIGNAL_POLL;
use crate::values::{Plain, Seconds, between, fields};

/// Metres. The functions round to their own grid, so targets are passed on as they are.
const STEP: f64 = 1e-9;
/// Metres of travel either way without `limits`: more than the widest search.
const TRAVEL: f64 = 2e-3;
/// Metres per second. It only sets deadlines, which begin once `move` has returned.
const SPEED: f64 = 1e-3;
/// A read-back further from its target than this many metres, and than two smallest moves, is no
/// rounding: the stage has stalled, or answers in other units.
const ROUNDING: f64 = 5e-6;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(align_with_callbacks, module)?)
}

/// `parfocal._alignment.Callbacks`.
#[derive(FromPyObject)]
struct Callbacks {
    #[pyo3(attribute("move"))]
    go: Py<PyAny>,
    grab: Py<PyAny>,
    stop: Option<Py<PyAny>>,
    blank: Option<Py<PyAny>>,
    set_exposure: Option<Py<PyAny>>,
    progress: Py<PyAny>,
    start: BTreeMap<String, f64>,
    limits: BTreeMap<String, (f64, f64)>,
    min_step: f64,
    pixel_size: Option<f64>,
    bit_depth: Option<u8>,
    exposure: Seconds,
    exposure_range: (Seconds, Seconds),
}

struct Setup {
    given: Callbacks,
    axes: Vec<Axis>,
    sensor: Sensor,
    cancel: CancellationToken,
    now: Mutex<LastKnown>,
}

#[derive(Default)]
struct LastKnown {
    /// What `move` was last given; empty before the first call.
    sent: Position,
    reached: Position,
    exposure: Duration,
    shape: Option<(usize, usize)>,
    is_stopped: bool,
    may_be_blanked: bool,
    /// The first exception.
    raised: Option<Error>,
}

impl Setup {
    fn new(given: Callbacks) -> Result<Self> {
        let mut axes = Vec::new();
        for (name, &start) in &given.start {
            if !start.is_finite() {
                return Err(invalid(format!("the start of {name} is {start}; give metres")));
            }
            let (low, high) = *given.limits.get(name).unwrap_or(&(start - TRAVEL, start + TRAVEL));
            let mut axis = Axis::new(name, low..=high, STEP, SPEED);
            (axis.tolerance, axis.latency) = (ROUNDING.max(2.0 * given.min_step), Duration::ZERO);
            axes.push(axis);
        }
        given.limits.keys().try_for_each(|name| Axis::find(&axes, name).map(drop))?;
        // The size is not known before the first frame, and an alignment never asks.
        let mut sensor = Sensor::new(0, 0);
        sensor.exposure = given.set_exposure.as_ref().map(|_| between(&given.exposure_range));
        sensor.check(&CameraSettings::new(given.exposure.0))?;
        let reached = given.start.clone().into_iter().collect();
        let now =
            Mutex::new(LastKnown { reached, exposure: given.exposure.0, ..LastKnown::default() });
        Ok(Self { given, axes, sensor, cancel: CancellationToken::new(), now })
    }

    fn now(&self) -> MutexGuard<'_, LastKnown> {
        self.now.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs Python code, unless Ctrl-C came meanwhile.
    fn call<T>(&self, code: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
        call(|py| py.check_signals().and_then(|()| code(py))).map_err(|error| self.end_with(error))
    }

    /// Keeps an exception to raise, and gives the error that ends the run. Any exception is final,
    /// even one whose kind a strategy would take for a refusal.
    fn end_with(&self, error: Error) -> Error {
        let is_interrupt = error.kind() == ErrorKind::Cancelled;
        let kind = if is_interrupt { ErrorKind::Cancelled } else { ErrorKind::Device };
        let shown = Error::new(kind, error.message());
        self.now().raised.get_or_insert(error);
        shown
    }

    /// For code whose failure no device can report.
    fn call_or_cancel(&self, code: impl FnOnce(Python<'_>) -> PyResult<()>) {
        if self.call(code).is_err() {
            self.cancel.cancel();
        }
    }

    /// `move` always gets every axis.
    fn go(&self, target: &Position) -> Result<()> {
        let mut whole: Position = self.given.start.clone().into_iter().collect();
        whole.extend(self.now().sent.iter());
        whole.extend(target.iter());
        self.now().sent = whole.clone();
        self.now().is_stopped = false;
        let Plain(told): Plain<Position> =
            self.call(|py| self.given.go.bind(py).call1((Plain(&whole),))?.extract())?;
        whole.extend(told.iter());
        self.now().reached = whole;
        Ok(())
    }

    fn halt(&self) -> Result<()> {
        if let Some(stop) = &self.given.stop {
            call(|py| stop.call0(py).map(drop))?;
        }
        self.now().is_stopped = true;
        Ok(())
    }

    async fn align(self: &Arc<Self>, request: &Request) -> Result<Value> {
        let mut layout = MirrorLayout::default();
        layout.min_step = self.given.min_step;
        let is_given = |axis: &MirrorAxis| self.given.start.contains_key(axis.name());
        let axes: Vec<_> = MirrorAxis::ALL.into_iter().filter(is_given).collect();
        // The caller's `search_range` and `limits` say how high `z` may go.
        let mut assembly = Assembly::new(self.clone()).with_mirror(layout, &axes);
        if axes.contains(&MirrorAxis::Z) {
            assembly = assembly.with_rule(Rule::soft_limit("z", f64::MIN..=f64::MAX));
        }
        let session =
            Session::builder().with_camera(Some(Imager::new(self.clone()))).assemble(assembly)?;
        let blanker = self.given.blank.as_ref().map(|_| self.clone() as _);
        let (align, setup) = (request.to_align()?.with_blanker(blanker), self.clone());
        let session = session.with_cancel(&self.cancel).on_event(move |event| {
            if let Some(progress) = progress_of(event)
                && setup.now().raised.is_none()
            {
                setup.call_or_cancel(|py| {
                    setup.given.progress.call1(py, (Plain(progress),)).map(drop)
                });
            }
        });
        let watch_signals = async {
            loop {
                tokio::time::sleep(SIGNAL_POLL).await;
                self.call_or_cancel(|_| Ok(()));
            }
        };
        let ended = tokio::select! {
            never = watch_signals => never,
            ended = session.align(align) => ended.and_then(describe),
        };
        let raised = self.now().raised.take();
        let ended = raised.map_or(ended, Err);
        let Err(error) = &ended else { return ended };
        // The stage stops only a move that it has under way, and `move` may have left one running.
        let needs_stop = error.detail::<PyErr>().is_some() && !self.now().is_stopped;
        match needs_stop.then(|| self.halt()) {
            Some(Err(failed)) => Err(error.clone().with_note(format_args!(
                "stop() failed too, so THE HARDWARE MAY STILL BE MOVING: {failed}"
            ))),
            _ => ended,
        }
    }
}

#[async_trait]
impl Actuator for Setup {
    fn name(&self) -> &str {
        "move"
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.go(target)
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        Ok(self.now().reached.iter().map(|(name, at)| (name, AxisStatus::new(at, false))).collect())
    }

    async fn stop(&self) -> Result<()> {
        self.halt()
    }
}

#[async_trait]
impl Camera for Setup {
    fn name(&self) -> &str {
        "grab"
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(CameraSettings::new(self.now().exposure))
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        if let Some(set) = &self.given.set_exposure {
            let seconds = settings.exposure.as_secs_f64();
            let set: Option<Seconds> = self.call(|py| set.bind(py).call1((seconds,))?.extract())?;
            self.now().exposure = set.map_or(settings.exposure, |set| set.0);
        }
        self.settings().await
    }

    async fn acquire(&self) -> Result<Frame> {
        // Nothing can read the position, so only a move makes sure that the axes are at `start`.
        if self.now().sent.is_empty() {
            self.go(&Position::new())?;
        }
        let mut frame = Frame::new(self.call(|py| pixels_of(&self.given.grab.bind(py).call0()?))?);
        let (mut now, shape) = (self.now(), frame.pixels.dim());
        let first = *now.shape.get_or_insert(shape);
        if first != shape {
            let message = format!("the frames changed shape, from {first:?} to {shape:?}");
            return Err(Error::new(ErrorKind::Device, message));
        }
        (frame.pixel_size, frame.bit_depth) = (self.given.pixel_size, self.given.bit_depth);
        frame.exposure = now.exposure;
        Ok(frame)
    }
}

#[pyfunction]
fn align_with_callbacks(
    py: Python<'_>,
    #[pyo3(from_py_with = fields)] callbacks: Callbacks,
    #[pyo3(from_py_with = fields)] request: Request,
) -> PyResult<Plain<Value>> {
    let setup = Arc::new(Setup::new(callbacks).raise(py)?);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    let ended = py.detach(|| {
        let ended = runtime.block_on(setup.align(&request));
        // A cancelled strategy may still be thinking.
        runtime.shutdown_background();
        setup.restore_beam(ended)
    });
    ended.map(Plain).raise(py)
}
