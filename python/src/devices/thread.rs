//! The one thread on which a device's Python code runs.

use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use tokio::sync::oneshot;

use super::closing::Closing;
use crate::errors::{call, in_own_words, with_place};
use crate::strategy::STACK;

/// Just under the 12 s that every call to a device has, so that the error can name the method.
const REPLY: Duration = Duration::from_millis(11_900);

type Call = Box<dyn FnOnce() + Send>;

/// A Python object and the one thread that calls it. Calls arrive in order, so no move can
/// overtake a stop, and one that hangs runs into its deadline without holding up other devices.
pub(crate) struct DeviceThread {
    name: String,
    calls: Sender<Call>,
    object: Arc<OnceLock<Py<PyAny>>>,
    /// Such an object is ours to close, and its errors are read by a user who has not made it.
    is_from_file: bool,
}

impl DeviceThread {
    /// For an object that the program has made.
    pub(crate) fn of(object: &Bound<'_, PyAny>) -> PyResult<Arc<Self>> {
        let thread = Self::start(object.getattr("name")?.extract()?, false)?;
        thread.adopt(object);
        Ok(thread)
    }

    /// For an object that is yet to be made on it, since some vendors' libraries are bound to a thread.
    pub(super) fn for_file(name: &str) -> Result<Arc<Self>> {
        Self::start(name.into(), true).map_err(|error| Error::wrap(ErrorKind::Device, error))
    }

    fn start(name: String, is_from_file: bool) -> std::io::Result<Arc<Self>> {
        let (calls, queue) = channel::<Call>();
        let serve = move || queue.iter().for_each(|call| call());
        std::thread::Builder::new().stack_size(STACK).spawn(serve)?;
        Ok(Arc::new(Self { name, calls, object: Arc::default(), is_from_file }))
    }

    pub(super) fn adopt(&self, object: &Bound<'_, PyAny>) {
        self.object.get_or_init(|| object.clone().unbind());
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Runs `code`, which errors call `method`. If dropped before its turn, `code` never runs.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        method: &'static str,
        code: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = oneshot::channel();
        let attempt = self.attempt(method, code);
        _ = self.calls.send(Box::new(move || {
            if !answer.is_closed() {
                _ = answer.send(attempt());
            }
        }));
        answered.await.unwrap_or_else(|_| Err(self.ended()))
    }

    /// [`call_without_deadline`](Self::call_without_deadline), for a method that should return soon.
    pub(super) async fn call<T: Send + 'static>(
        &self,
        method: &'static str,
        code: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let answer = tokio::time::timeout(REPLY, self.call_without_deadline(method, code)).await;
        answer.unwrap_or_else(|_| {
            let message = format!("no answer came from `{method}` within 12 s");
            Err(Error::new(ErrorKind::Timeout, message).on_device(&self.name))
        })
    }

    /// [`run`](Self::run), with the object.
    pub(super) async fn call_without_deadline<T: Send + 'static>(
        &self,
        method: &'static str,
        code: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let object = self.object.clone();
        self.run(method, move |py| code(bind(&object, py)?)).await
    }

    /// Calls `stop`. Even if this is dropped, a device that comes back from a hang is still told.
    pub(super) async fn stop(&self) -> Result<()> {
        let (answer, answered) = oneshot::channel();
        let object = self.object.clone();
        let stop =
            self.attempt("stop", move |py| bind(&object, py)?.call_method0("stop").map(drop));
        _ = self.calls.send(Box::new(move || _ = answer.send(stop())));
        answered.await.unwrap_or_else(|_| Err(self.ended()))
    }

    /// Calls a method that takes one value.
    pub(super) async fn tell<V>(&self, method: &'static str, value: V) -> Result<()>
    where
        V: for<'py> IntoPyObject<'py> + Send + 'static,
    {
        self.call(method, move |device| device.call_method1(method, (value,)).map(drop)).await
    }

    /// Calls a method that takes nothing, and has `convert` read what it returns.
    pub(super) async fn ask<T: Send + 'static>(
        &self,
        method: &'static str,
        convert: fn(&Bound<'_, PyAny>) -> PyResult<T>,
    ) -> Result<T> {
        self.call(method, move |device| convert(&device.call_method0(method)?)).await
    }

    /// `code` as the thread is to run it, with errors that name the device and the method.
    fn attempt<T, F: FnOnce(Python<'_>) -> PyResult<T>>(
        &self,
        method: &'static str,
        code: F,
    ) -> impl FnOnce() -> Result<T> + use<T, F> {
        let (name, is_from_file) = (self.name.clone(), self.is_from_file);
        move || {
            call(code).map_err(|error| {
                let error = if is_from_file { in_own_words(error) } else { error };
                with_place(error, &format!("{name}.{method}")).on_device(&name)
            })
        }
    }

    fn ended(&self) -> Error {
        Error::new(ErrorKind::Link, "its thread has ended").on_device(&self.name)
    }
}

impl Drop for DeviceThread {
    fn drop(&mut self) {
        if !self.is_from_file || self.object.get().is_none() {
            return;
        }
        let (object, closing) = (std::mem::take(&mut self.object), Closing::begin(&self.name));
        let name = self.name.clone();
        _ = self.calls.send(Box::new(move || {
            // Python itself logs a failure, since nobody is left to take an error.
            _ = call(move |py| {
                let devices = py.import("parfocal._file_devices")?;
                devices.call_method1("close", (name, bind(&object, py)?)).map(drop)
            });
            drop(closing);
        }));
    }
}

fn bind<'a, 'py>(
    object: &'a OnceLock<Py<PyAny>>,
    py: Python<'py>,
) -> PyResult<&'a Bound<'py, PyAny>> {
    Ok(object.get().ok_or_else(|| PyValueError::new_err("it has not been made"))?.bind(py))
}

/// The threads of one instrument's objects. An object that plays several parts has only one.
#[derive(Default)]
pub(crate) struct Threads(Vec<Arc<DeviceThread>>);

impl Threads {
    pub(crate) fn of(&mut self, object: &Bound<'_, PyAny>) -> PyResult<Arc<DeviceThread>> {
        let has_it =
            |thread: &&Arc<DeviceThread>| thread.object.get().is_some_and(|o| o.is(object));
        if let Some(thread) = self.0.iter().find(has_it) {
            return Ok(thread.clone());
        }
        let thread = DeviceThread::of(object)?;
        self.0.push(thread.clone());
        Ok(thread)
    }
}

/// A yes or a no. A forgotten `return` must not pass for a no, as it would by Python's own rules.
pub(super) fn flag(answer: &Bound<'_, PyAny>) -> PyResult<bool> {
    match (answer.extract::<bool>(), answer.extract::<u8>()) {
        (Ok(flag), _) => Ok(flag),
        (_, Ok(level @ (0 | 1))) => Ok(level == 1),
        _ => Err(PyTypeError::new_err(format!("it returned {answer:?}; return True or False"))),
    }
}

/// A finite number.
pub(super) fn number(answer: &Bound<'_, PyAny>) -> PyResult<f64> {
    let number = answer.extract::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| PyTypeError::new_err(format!("it returned {answer:?}; return a number")))
}
