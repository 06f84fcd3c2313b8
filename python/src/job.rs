//! Work that runs on a Rust thread, and the handle by which Python follows it.
//!
//! Progress and the result wait in a queue until Python fetches them, so a busy interpreter never
//! holds up the thread that watches the hardware.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use parfocal::{Event, Session};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use serde::Serialize;

use crate::errors::Raise;
use crate::values::Plain;

/// The longest that a waiting thread goes without looking for Ctrl-C.
pub(crate) const SIGNAL_POLL: Duration = Duration::from_millis(20);

type Parcel = Box<dyn FnOnce(Python<'_>) -> PyResult<Py<PyAny>> + Send>;

enum Message {
    Progress(Parcel),
    Warning(Parcel),
    Done(Result<Parcel>),
}

/// What a job can return.
pub(crate) trait Reply: for<'py> IntoPyObject<'py> + Send + 'static {
    fn wrap(self) -> Parcel {
        Box::new(move |py| self.into_py_any(py))
    }
}

impl<T: for<'py> IntoPyObject<'py> + Send + 'static> Reply for T {}

/// Python's end.
#[pyclass(frozen, module = "parfocal._native")]
pub(crate) struct Job {
    cancel: CancellationToken,
    messages: Mutex<Receiver<Message>>,
}

/// The worker's end.
#[derive(Clone)]
pub(crate) struct Task {
    pub(crate) cancel: CancellationToken,
    messages: Sender<Message>,
}

impl Job {
    pub(crate) fn new(cancel: CancellationToken) -> (Self, Task) {
        let (sender, receiver) = channel();
        let task = Task { cancel: cancel.clone(), messages: sender };
        (Self { cancel, messages: Mutex::new(receiver) }, task)
    }

    /// Runs `work` on a thread of its own.
    pub(crate) fn on_thread<T: Reply>(
        work: impl FnOnce(&Task) -> Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        let (job, task) = Self::new(CancellationToken::new());
        std::thread::Builder::new().spawn(move || task.finish(work(&task)))?;
        Ok(job)
    }
}

#[pymethods]
impl Job {
    fn cancel(&self) {
        self.cancel.cancel();
    }

    /// Waits a moment for a `progress`, a `warning`, the `result` or the `error`. That is returned,
    /// not raised, so that Python can tell it from Ctrl-C. After the end every call gives an
    /// error.
    fn poll(&self, py: Python<'_>) -> Option<(&'static str, Py<PyAny>)> {
        let messages = || self.messages.lock().unwrap_or_else(PoisonError::into_inner);
        let (kind, parcel) = match py.detach(|| messages().recv_timeout(SIGNAL_POLL)) {
            Ok(Message::Progress(parcel)) => ("progress", Ok(parcel)),
            Ok(Message::Warning(parcel)) => ("warning", Ok(parcel)),
            Ok(Message::Done(result)) => ("result", result),
            Err(RecvTimeoutError::Timeout) => return None,
            Err(RecvTimeoutError::Disconnected) => {
                ("result", Err(Error::new(ErrorKind::Device, "the work ended without a result")))
            }
        };
        Some(match parcel.raise(py).and_then(|parcel| parcel(py)) {
            Ok(value) => (kind, value),
            Err(error) => ("error", error.into_value(py).into_any()),
        })
    }
}

impl Task {
    pub(crate) fn report(&self, progress: impl Serialize + Send + 'static) {
        _ = self.messages.send(Message::Progress(Plain(progress).wrap()));
    }

    /// `session`, cancelled by this task and with its warnings passed on to Python.
    pub(crate) fn driving(&self, session: &Session) -> Session {
        let messages = self.messages.clone();
        session.with_cancel(&self.cancel).on_event(move |event| {
            if let Event::Warning(warning) = event {
                _ = messages.send(Message::Warning(warning.to_owned().wrap()));
            }
        })
    }

    pub(crate) fn finish(&self, result: Result<impl Reply>) {
        _ = self.messages.send(Message::Done(result.map(Reply::wrap)));
    }

    /// Runs `work`, which must be safe to drop, unless the job is cancelled first.
    pub(crate) async fn unless_cancelled<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        parfocal_hal::unless_cancelled(&self.cancel, work).await
    }
}
