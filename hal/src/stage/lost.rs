//! The axes whose latest reference search has not succeeded.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;

use crate::lock;

/// Where a [`Stage`](crate::Stage) notes failed reference searches for the next process. Some
/// devices call themselves referenced after one, so their own word is not enough.
#[async_trait]
pub trait SearchLog: Send + Sync {
    /// The axes that were lost when the last process ended.
    fn lost_axes(&self) -> BTreeSet<String>;

    /// Notes that these, and no others, are lost. A search waits for it, so it must not hang.
    async fn note_lost_axes(&self, lost: BTreeSet<String>);
}

#[derive(Default)]
pub(super) struct LostAxes {
    axes: Mutex<BTreeSet<String>>,
    log: Option<Arc<dyn SearchLog>>,
}

impl LostAxes {
    pub(super) fn noted_in(log: Arc<dyn SearchLog>) -> Self {
        Self { axes: log.lost_axes().into(), log: Some(log) }
    }

    pub(super) fn all(&self) -> BTreeSet<String> {
        lock(&self.axes).clone()
    }

    pub(super) fn contains(&self, axis: &str) -> bool {
        lock(&self.axes).contains(axis)
    }

    pub(super) async fn set(&self, axis: &str, is_lost: bool) {
        let has_changed = match is_lost {
            true => lock(&self.axes).insert(axis.into()),
            false => lock(&self.axes).remove(axis),
        };
        if let Some(log) = self.log.as_ref().filter(|_| has_changed) {
            log.note_lost_axes(self.all()).await;
        }
    }
}
