//! A digital input that says when the mirror must be out of the way.

use std::sync::Arc;
use std::time::Duration;

use crate::Input;
use crate::deadline::within;

/// An input that takes longer than this to read protects nothing.
const READ: Duration = Duration::from_secs(2);

/// A contact, such as that of the chamber door or of another detector's arm.
#[derive(Clone)]
pub struct Interlock {
    input: Arc<dyn Input>,
    trips_when_high: bool,
}

impl Interlock {
    /// An interlock that trips while `input` is at the given level.
    pub fn new(input: Arc<dyn Input>, trips_when_high: bool) -> Self {
        Self { input, trips_when_high }
    }

    /// Why it is tripped, or `None` if it is clear. One that cannot be read counts as tripped.
    /// Dropping it has no effect.
    pub async fn tripped(&self) -> Option<String> {
        match within(READ, "no answer came", self.input.is_high()).await {
            Ok(level) if level != self.trips_when_high => None,
            Ok(_) => Some("guard `interlock` is tripped; clear its cause first".into()),
            Err(error) => Some(format!("guard `interlock` cannot be read ({error})")),
        }
    }
}

impl std::fmt::Debug for Interlock {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Interlock").finish_non_exhaustive()
    }
}
