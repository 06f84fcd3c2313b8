//! Plain values, which cross as dictionaries, lists and numbers in the shape of their JSON.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_files::in_plain_words;
use parfocal_hal::{Result, invalid};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::errors::Raise;

#[derive(Clone)]
pub(crate) struct Plain<T>(pub(crate) T);

impl<'py, T: Serialize> IntoPyObject<'py> for Plain<T> {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(pythonize::pythonize(py, &self.0)?)
    }
}

impl<'py, T: DeserializeOwned> FromPyObject<'_, 'py> for Plain<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let read = pythonize::depythonize(&object).map(Self);
        read.map_err(|error| {
            invalid(format!("cannot use {}: {}", *object, in_plain_words(&error.to_string())))
        })
        .raise(object.py())
    }
}

/// The attributes of a dataclass. A bad value raises its own exception, not a `TypeError`.
pub(crate) fn fields<'a, 'py, T>(object: &'a Bound<'py, PyAny>) -> PyResult<T>
where
    T: FromPyObject<'a, 'py, Error = PyErr>,
{
    let py = object.py();
    let is_bad_value = |cause: &PyErr| cause.is_instance_of::<PyValueError>(py);
    object.extract().map_err(|error: PyErr| error.cause(py).filter(is_bad_value).unwrap_or(error))
}

/// A time given in seconds.
pub(crate) struct Seconds(pub(crate) Duration);

impl<'py> FromPyObject<'_, 'py> for Seconds {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let seconds: f64 = object.extract()?;
        let time: Result<_> = Duration::try_from_secs_f64(seconds)
            .map_err(|_| invalid(format!("{seconds} is not a time; give seconds, 0 or more")));
        time.map(Self).raise(object.py())
    }
}

pub(crate) fn between((shortest, longest): &(Seconds, Seconds)) -> RangeInclusive<Duration> {
    shortest.0..=longest.0
}
