//! Waiting for the devices of a file to close, which each does on its own thread.
//!
//! Whoever drops a device must not wait there and then, since it may have other devices to stop.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use parfocal_hal::lock;

/// How long a device is waited for. One that hangs must not keep the process from ending.
const PATIENCE: Duration = Duration::from_secs(5);

/// The name of each device that is closing, and until when it is waited for.
static CLOSING: Mutex<Vec<(String, Instant)>> = Mutex::new(Vec::new());
static CLOSED: Condvar = Condvar::new();

/// A device counts as closing until this is dropped.
pub(super) struct Closing((String, Instant));

impl Closing {
    pub(super) fn begin(name: &str) -> Self {
        let entry = (name.to_owned(), Instant::now() + PATIENCE);
        lock(&CLOSING).push(entry.clone());
        Self(entry)
    }
}

impl Drop for Closing {
    fn drop(&mut self) {
        lock(&CLOSING).retain(|entry| *entry != self.0);
        CLOSED.notify_all();
    }
}

/// Call it without the GIL.
pub(crate) fn wait_until_all_closed() {
    wait_until_closed(|_| true);
}

/// Waits for the devices whose names are `wanted`. Call it without the GIL.
pub(super) fn wait_until_closed(wanted: impl Fn(&str) -> bool) {
    let mut closing = lock(&CLOSING);
    loop {
        let last = closing.iter().filter(|(name, _)| wanted(name)).map(|(_, until)| *until).max();
        let Some(left) = last.and_then(|last| last.checked_duration_since(Instant::now())) else {
            return;
        };
        closing = CLOSED.wait_timeout(closing, left).unwrap_or_else(PoisonError::into_inner).0;
    }
}
