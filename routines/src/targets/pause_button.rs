//! The operator's say over a running list.

use std::sync::Arc;

use parfocal_hal::CancellationToken;
use tokio::sync::watch;

use super::{Slot, Target};

/// Pauses, resumes and skips a running [`Acquire`](super::Acquire). To abort, cancel its scope.
/// Clones control the same run.
#[derive(Debug, Clone, Default)]
pub struct PauseButton(Arc<watch::Sender<Controls>>);

#[derive(Debug, Default)]
struct Controls {
    is_paused: bool,
    /// Ends the work on the present target.
    visit: CancellationToken,
    agenda: Agenda,
}

/// Where a running list stands.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Agenda {
    /// The names of all targets. It is empty until the run has begun.
    pub targets: Arc<[String]>,
    /// The present round, from 0.
    pub round: usize,
    /// The present target's place in `targets`.
    pub target: usize,
    /// Whether the run stands still until it is resumed. A pause takes effect only then.
    pub is_waiting: bool,
}

impl Controls {
    fn release(&mut self) {
        (self.is_paused, self.agenda.is_waiting) = (false, false);
    }
}

impl PauseButton {
    /// Holds the run before its next move or image.
    pub fn pause(&self) {
        self.0.send_modify(|controls| controls.is_paused = true);
    }

    /// Ends a pause, or a wait for the operator.
    pub fn resume(&self) {
        self.0.send_modify(Controls::release);
    }

    /// Gives up the present target, stopping the stage if it moves, and goes on with the next.
    pub fn skip(&self) {
        self.0.send_modify(|controls| {
            controls.release();
            controls.visit.cancel();
        });
    }

    /// Whether the run is held, or will be at its next step.
    pub fn is_paused(&self) -> bool {
        self.0.borrow().is_paused
    }

    /// Where the run stands.
    pub fn agenda(&self) -> Agenda {
        self.0.borrow().agenda.clone()
    }

    pub(super) fn announce(&self, targets: &[Target]) {
        let targets = targets.iter().map(|target| target.name.clone()).collect();
        self.0.send_modify(|controls| controls.agenda = Agenda { targets, ..Agenda::default() });
    }

    pub(super) fn begin(&self, slot: Slot, visit: CancellationToken) {
        self.0.send_modify(|controls| {
            (controls.agenda.round, controls.agenda.target) = (slot.round, slot.target);
            controls.visit = visit;
        });
    }

    /// Lets a pause take effect, and tells whether there is one.
    pub(super) fn hold(&self) -> bool {
        self.0.send_modify(|controls| controls.agenda.is_waiting = controls.is_paused);
        self.is_paused()
    }

    pub(super) async fn until_resumed(&self) {
        self.0.subscribe().wait_for(|controls| !controls.is_paused).await.ok();
    }
}
