//! The one form of error that a bad setting gives.

use std::fmt::Display;

use parfocal_hal::{Error, ErrorKind, Result};

/// The [detail](Error::detail) of an error for a setting that makes no instrument.
#[derive(Debug, thiserror::Error)]
#[error("simulator setting `{key}` {why}")]
pub struct BadSetting {
    /// Its dotted key, such as `camera.width`.
    pub key: String,
    why: String,
}

impl BadSetting {
    pub(crate) fn error(key: &str, why: impl Into<String>) -> Error {
        Error::wrap(ErrorKind::InvalidInput, Self { key: key.into(), why: why.into() })
    }
}

/// Refuses a `value` of `key` that is outside `low..=high`, or not a number.
pub(crate) fn within<T: PartialOrd + Display>(key: &str, value: T, low: T, high: T) -> Result<()> {
    if low <= value && value <= high {
        return Ok(());
    }
    Err(BadSetting::error(key, format!("is {value}; choose {low} to {high}")))
}
