//! Keeping a failed reference search from the guards, which sit below the stage that saw it fail.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use tokio::time::Instant;

use crate::{Axis, AxisStatus};

/// The searches that have begun and not succeeded, by axis. Some devices call themselves
/// referenced all the same.
#[derive(Debug, Default)]
pub(super) struct Searches(Mutex<BTreeMap<String, Search>>);

#[derive(Debug)]
enum Search {
    Since(Instant),
    /// A stage stops the hardware after every failure, so a stop covers them all.
    Stopped,
}

impl Searches {
    pub(super) fn begin(&self, axis: &str) {
        self.lock().insert(axis.to_owned(), Search::Since(Instant::now()));
    }

    pub(super) fn stop(&self) {
        self.lock().values_mut().for_each(|search| *search = Search::Stopped);
    }

    /// Corrects `now`, the answer to a poll that was sent at `asked`.
    pub(super) fn correct(&self, axis: &Axis, asked: Instant, now: &mut AxisStatus) {
        let mut searches = self.lock();
        let looks_done = now.referenced && !now.moving && now.fault.is_none();
        match searches.get(&axis.name) {
            Some(Search::Since(began))
                if looks_done && asked >= *began && asked - *began >= axis.latency =>
            {
                searches.remove(&axis.name);
            }
            Some(_) => now.referenced = false,
            None => {}
        }
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Search>> {
        crate::lock(&self.0)
    }
}
