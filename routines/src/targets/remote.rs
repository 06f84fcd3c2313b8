//! The operator's say over a running list.

use std::sync::Arc;

use parfocal_hal::CancellationToken;
use tokio::sync::watch;

/// Pauses, resumes and skips a running [`Acquire`](super::Acquire). To abort, cancel its session.
/// Clones control the same run.
#[derive(Debug, Clone, Default)]
pub struct Remote(Arc<watch::Sender<Controls>>);

#[derive(Debug, Default)]
struct Controls {
    is_paused: bool,
    /// Ends the work on the present target.
    visit: CancellationToken,
}

impl Remote {
    /// Holds the run before its next move or image.
    pub fn pause(&self) {
        self.0.send_modify(|controls| controls.is_paused = true);
    }

    /// Ends a pause, or a wait for the operator.
    pub fn resume(&self) {
        self.0.send_modify(|controls| controls.is_paused = false);
    }

    /// Gives up the present target, stopping the stage if it moves, and goes on with the next.
    pub fn skip(&self) {
        self.0.send_modify(|controls| {
            controls.is_paused = false;
            controls.visit.cancel();
        });
    }

    /// Whether the run is held, or will be at its next step.
    pub fn is_paused(&self) -> bool {
        self.0.borrow().is_paused
    }

    pub(super) fn begin(&self, visit: CancellationToken) {
        self.0.send_modify(|controls| controls.visit = visit);
    }

    pub(super) async fn until_resumed(&self) {
        self.0.subscribe().wait_for(|controls| !controls.is_paused).await.ok();
    }
}
