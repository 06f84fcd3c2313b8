//! The console's own errors, and how any error is answered.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use parfocal_hal::{Error, ErrorKind, invalid};
use serde_json::json;

/// An error in the form that `--json` gives it.
pub(crate) struct Rejected(pub(crate) StatusCode, pub(crate) Error);

pub(crate) fn not_found() -> Rejected {
    Rejected(StatusCode::NOT_FOUND, invalid("there is nothing at this address"))
}

impl From<Error> for Rejected {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::InvalidInput | ErrorKind::OutOfRange => StatusCode::BAD_REQUEST,
            ErrorKind::Busy | ErrorKind::Refused | ErrorKind::Cancelled => StatusCode::CONFLICT,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self(status, error)
    }
}

impl IntoResponse for Rejected {
    fn into_response(self) -> Response {
        let Self(status, error) = self;
        (status, Json(json!({ "error": error.to_string(), "kind": error.kind() }))).into_response()
    }
}
