//! The codes that the library returns (`DRV_…` in the header), and what they mean for a user.

use parfocal_hal::{Error, ErrorKind, Result};

pub(crate) const SUCCESS: u32 = 20002;
pub(crate) const NO_NEW_DATA: u32 = 20024;
pub(crate) const TEMPERATURE_OFF: u32 = 20034;
pub(crate) const TEMPERATURE_NOT_STABILIZED: u32 = 20035;
pub(crate) const TEMPERATURE_STABILIZED: u32 = 20036;
pub(crate) const TEMPERATURE_NOT_REACHED: u32 = 20037;
pub(crate) const TEMPERATURE_DRIFT: u32 = 20040;
/// For each of the first six arguments, the code that calls it bad.
pub(crate) const BAD_ARGUMENT: [u32; 6] = [20066, 20067, 20068, 20069, 20076, 20077];
pub(crate) const ACQUIRING: u32 = 20072;
pub(crate) const IDLE: u32 = 20073;
pub(crate) const NOT_INITIALIZED: u32 = 20075;
pub(crate) const USB_ERROR: u32 = 20089;
pub(crate) const BINNING_ERROR: u32 = 20099;
pub(crate) const NO_CAMERA: u32 = 20990;
pub(crate) const NOT_SUPPORTED: u32 = 20991;
pub(crate) const NOT_AVAILABLE: u32 = 20992;

/// Calls a function of an [`Sdk`](crate::Sdk), and makes any code but success an error.
macro_rules! call {
    ($sdk:expr, $name:ident($($argument:expr),*)) => {
        $crate::code::check(stringify!($name), $sdk.$name($($argument),*))
    };
}
pub(crate) use call;

pub(crate) fn check(function: &str, code: u32) -> Result<()> {
    if code == SUCCESS { Ok(()) } else { Err(failure(function, code)) }
}

pub(crate) fn failure(function: &str, code: u32) -> Error {
    let bad_argument = BAD_ARGUMENT.iter().position(|bad| *bad == code);
    let (kind, meaning) = match code {
        _ if let Some(index) = bad_argument => {
            let message = format!("the camera refuses argument {} of {function}", index + 1);
            return Error::new(ErrorKind::OutOfRange, format!("{message} (code {code})"));
        }
        NO_NEW_DATA => (ErrorKind::Timeout, "the frame was lost; try again"),
        ACQUIRING => (ErrorKind::Busy, "the camera is in the middle of an exposure"),
        NOT_INITIALIZED => (ErrorKind::Link, "the camera has been shut down"),
        USB_ERROR => (ErrorKind::Link, "the USB link failed; check the cable and the power"),
        NO_CAMERA => (ErrorKind::Link, "there is no camera; check the cable and the power"),
        BINNING_ERROR => (ErrorKind::Unsupported, "the camera cannot bin this region that way"),
        NOT_SUPPORTED => (ErrorKind::Unsupported, "this model does not support it"),
        NOT_AVAILABLE if function == "Initialize" => (
            ErrorKind::Busy,
            "the camera is not available; close any program that uses it, such as Odemis or \
             Solis, or else unplug the camera and plug it in again",
        ),
        NOT_AVAILABLE => (ErrorKind::Unsupported, "it is not available on this camera"),
        _ => (ErrorKind::Device, "Andor's manual of SDK 2 explains the code"),
    };
    Error::new(kind, format!("{function} failed with code {code}: {meaning}"))
}

/// `None` where the camera refuses a function that it does not have, even one that it claims.
pub(crate) fn if_supported<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        result => result.map(Some),
    }
}
