//! The one error type that crosses the device traits.

use std::sync::Arc;

use crate::printable;

const BEFORE_NOTE: &str = "; ";

/// The result of anything that touches a device.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What generic code can act on. People read the [`Error`] itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request makes no sense: an unknown axis, NaN, a length without a unit.
    InvalidInput,
    /// The value lies outside what the device allows. Nothing moved.
    OutOfRange,
    /// The axis does not know where it is. Nothing moved.
    NotReferenced,
    /// A limit switch blocks motion in that direction.
    LimitSwitch,
    /// A guard forbids the request. Nothing moved.
    Refused,
    /// Somebody else is using the device.
    Busy,
    /// The caller cancelled.
    Cancelled,
    /// The motion was stopped before it arrived.
    Stopped,
    /// The device did not answer, or did not finish, by its deadline.
    Timeout,
    /// The connection is broken or its traffic is garbled.
    Link,
    /// The device answered with a fault or a refusal of its own.
    Device,
    /// The device cannot do that at all.
    Unsupported,
    /// The device cannot read that value, which so is unknown until it has been set.
    Unknown,
}

/// An error of the kind [`InvalidInput`](ErrorKind::InvalidInput).
pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, message)
}

/// A failure that names the device, the axis and the cause.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}{message}", printable(&self.subject()))]
pub struct Error {
    kind: ErrorKind,
    device: Option<String>,
    axis: Option<String>,
    message: String,
    /// Where the cause ends in `message`, and its notes begin.
    cause_length: usize,
    // Not a `source`: its text is already the message, and error chains would print it twice.
    detail: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    /// An error whose `message` gives the cause and, where there is one, the fix. It is made
    /// [`printable`], since it may quote anything.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = printable(&message.into());
        Self { kind, device: None, axis: None, cause_length: message.len(), message, detail: None }
    }

    /// Wraps a driver's own error, which [`detail`](Self::detail) gives back.
    pub fn wrap(kind: ErrorKind, detail: impl std::error::Error + Send + Sync + 'static) -> Self {
        let message = detail.to_string();
        Self { detail: Some(Arc::new(detail)), ..Self::new(kind, message) }
    }

    /// Names the device, unless a layer nearer to the hardware already has.
    #[must_use]
    pub fn on_device(mut self, device: &str) -> Self {
        if !device.is_empty() {
            self.device.get_or_insert_with(|| device.to_owned());
        }
        self
    }

    /// Names the axis, unless a layer nearer to the hardware already has.
    #[must_use]
    pub fn on_axis(mut self, axis: &str) -> Self {
        self.axis.get_or_insert_with(|| axis.to_owned());
        self
    }

    /// Appends a remark to the message.
    #[must_use]
    pub fn with_note(mut self, note: impl std::fmt::Display) -> Self {
        self.message = format!("{}{BEFORE_NOTE}{}", self.message, printable(&note.to_string()));
        self
    }

    /// The class of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The device that failed, when known.
    pub fn device(&self) -> Option<&str> {
        self.device.as_deref().or_else(|| Some(self.axis()?.split_once('.')?.0))
    }

    /// The axis that failed, when known.
    pub fn axis(&self) -> Option<&str> {
        self.axis.as_deref()
    }

    /// The cause, without the device and axis.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The remarks that were [appended](Self::with_note), if any were.
    pub fn notes(&self) -> Option<&str> {
        self.message.get(self.cause_length + BEFORE_NOTE.len()..)
    }

    /// The driver's own error, if it gave one of type `E`.
    pub fn detail<E: std::error::Error + 'static>(&self) -> Option<&E> {
        self.detail.as_deref()?.downcast_ref()
    }

    fn subject(&self) -> String {
        match (&self.device, &self.axis) {
            (Some(device), Some(axis)) if !axis.contains('.') => format!("{device}.{axis}: "),
            (_, Some(name)) | (Some(name), None) => format!("{name}: "),
            (None, None) => String::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notes_are_what_was_appended_whatever_the_cause_says() {
        let error = invalid("it is too far; go less far");
        assert_eq!(error.notes(), None);
        assert_eq!(error.with_note("one").with_note("two").notes(), Some("one; two"));
    }
}
