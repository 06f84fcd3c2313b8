//! Errors on their way between the two languages. Each comes back as what it was.

use parfocal_hal::{Error, ErrorKind, Result};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

/// The kinds that Python code can raise and generic code acts on. Any other is a device's fault.
const KINDS: [ErrorKind; 12] = {
    use ErrorKind::*;
    [
        InvalidInput,
        OutOfRange,
        NotReferenced,
        LimitSwitch,
        Refused,
        Busy,
        Cancelled,
        Stopped,
        Timeout,
        Link,
        Unsupported,
        Unknown,
    ]
};

/// The exception behind `error`, or else the `parfocal.Error` of its kind.
pub(crate) fn to_python(py: Python<'_>, error: &Error) -> PyErr {
    if let Some(exception) = error.detail::<PyErr>() {
        // What Rust has added may be the warning that the hardware did not stop.
        if let Some(remark) = error.notes() {
            _ = exception.value(py).call_method1("add_note", (remark,));
        }
        return exception.clone_ref(py);
    }
    let made = py.import("parfocal._errors").and_then(|errors| {
        let kind = serde_json::json!(error.kind());
        errors.call_method1("of_kind", (kind.as_str(), error.to_string()))
    });
    made.map_or_else(|failed| failed, PyErr::from_value)
}

/// Wraps an exception so that [`to_python`] gives it back.
pub(crate) fn to_rust(py: Python<'_>, exception: PyErr) -> Error {
    if exception.is_instance_of::<PyKeyboardInterrupt>(py) {
        return Error::wrap(ErrorKind::Cancelled, exception);
    }
    let named = py.import("parfocal._errors").and_then(|errors| {
        errors.call_method1("kind_of", (exception.value(py),))?.extract::<String>()
    });
    let named = named.unwrap_or_default();
    let kind = KINDS.into_iter().find(|kind| serde_json::json!(kind) == *named);
    Error::wrap(kind.unwrap_or(ErrorKind::Device), exception)
}

/// One of the package's own exceptions as the error that it stands for, without its class's name.
pub(crate) fn in_own_words(error: Error) -> Error {
    describe(&error, "own_message").map_or(error.clone(), |words| Error::new(error.kind(), words))
}

/// Adds that the exception behind `error` came from `what`, and from which line, since a user of the
/// command sees no traceback. The package's own exceptions say enough.
pub(crate) fn with_place(error: Error, what: &str) -> Error {
    if error.detail::<PyErr>().is_none() || describe(&error, "own_message").is_some() {
        return error;
    }
    match describe(&error, "place_of") {
        Some(place) => error.with_note(format_args!("in {what}, at {place}")),
        None => error.with_note(format_args!("in {what}")),
    }
}

/// What that function of `parfocal._errors` says of the exception behind `error`.
fn describe(error: &Error, function: &str) -> Option<String> {
    let exception = error.detail::<PyErr>()?;
    let ask = |py: Python<'_>| {
        let exception = exception.clone_ref(py).into_value(py);
        py.import("parfocal._errors")?.call_method1(function, (exception,))?.extract()
    };
    call(ask).ok().flatten()
}

/// Runs Python code from a thread that does not hold the GIL.
pub(crate) fn call<T>(code: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    Python::try_attach(|py| code(py).map_err(|exception| to_rust(py, exception)))
        .unwrap_or_else(|| Err(Error::new(ErrorKind::Link, "Python is shutting down")))
}

pub(crate) trait Raise<T> {
    /// Turns the error into its exception.
    fn raise(self, py: Python<'_>) -> PyResult<T>;
}

impl<T> Raise<T> for Result<T> {
    fn raise(self, py: Python<'_>) -> PyResult<T> {
        self.map_err(|error| to_python(py, &error))
    }
}
