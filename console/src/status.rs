//! The ways in which an operation ends.

use parfocal_hal::{Error, ErrorKind};
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Done,
    NotAchieved,
    Cancelled,
    Refused,
    Failed,
}

impl Status {
    pub(crate) fn of(error: &Error) -> Self {
        use ErrorKind::{Busy, InvalidInput, NotReferenced, OutOfRange, Refused, Unsupported};
        match error.kind() {
            ErrorKind::Cancelled | ErrorKind::Stopped => Self::Cancelled,
            Busy | InvalidInput | NotReferenced | OutOfRange | Refused | Unsupported => {
                Self::Refused
            }
            _ => Self::Failed,
        }
    }
}
