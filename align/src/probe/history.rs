//! The few frames that outlive their use, so that memory does not grow with the budget.

use std::collections::VecDeque;
use std::sync::Arc;

use parfocal_hal::spare;

use crate::Observation;

/// The latest frames that are kept to be measured again: a round of the check, and what led to it.
const RECENT: usize = 10;

#[derive(Default)]
pub(crate) struct History {
    pub(crate) first: Option<Arc<Observation>>,
    /// The one with the most intense spot.
    pub(crate) best: Option<Arc<Observation>>,
    /// `None` once the axes have moved on.
    pub(crate) here: Option<Arc<Observation>>,
    /// The oldest first.
    pub(crate) recent: VecDeque<Arc<Observation>>,
}

impl History {
    pub(super) fn add(&mut self, observation: &Arc<Observation>) {
        self.first.get_or_insert_with(|| observation.clone());
        let intensity = observation.reading.intensity();
        if self.best.as_ref().is_none_or(|best| intensity > best.reading.intensity()) {
            self.best = Some(observation.clone());
        }
        self.here = Some(observation.clone());
        self.recent.push_back(observation.clone());
        self.recent.drain(..self.recent.len().saturating_sub(RECENT)).for_each(recycle);
    }

    pub(super) fn latest(&self) -> Option<&Arc<Observation>> {
        self.recent.back()
    }
}

impl Drop for History {
    fn drop(&mut self) {
        (self.first, self.best, self.here) = (None, None, None);
        self.recent.drain(..).for_each(recycle);
    }
}

/// Keeps the memory of a frame that nobody else holds for a later one.
fn recycle(observation: Arc<Observation>) {
    if let Some(observation) = Arc::into_inner(observation) {
        spare::give(observation.frame.pixels.into_raw_vec_and_offset().0);
    }
}
