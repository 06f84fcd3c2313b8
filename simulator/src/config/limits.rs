//! The one form of error that a bad setting gives.

use std::fmt::Display;

use parfocal_hal::{Error, ErrorKind, Result};

/// Refuses a `value` of `key` that is outside `low..=high`, or not a number.
pub(crate) fn within<T: PartialOrd + Display>(key: &str, value: T, low: T, high: T) -> Result<()> {
    if low <= value && value <= high {
        return Ok(());
    }
    let message = format!("simulator setting `{key}` is {value}; choose {low} to {high}");
    Err(Error::new(ErrorKind::InvalidInput, message))
}
