//! Telling the guards what a move is for.
//!
//! The mark belongs to the task that makes the move, so it reaches the guards through any adapter
//! between them and the stage, a user's own included.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Ordinary,
    /// A step of parking the mirror.
    Parking,
    /// A short move that shows which way an axis goes.
    Trial,
}

/// Metres: the longest trial move, and the longest of any move of an unconfirmed axis. It can be
/// seen, and is half the gap between a SPARC's mirror and its sample.
pub(crate) const SHORT_MOVE: f64 = 250e-6;

tokio::task_local! {
    static PURPOSE: Purpose;
}

impl Purpose {
    /// Runs `motion`, whose commands the guards take to have this purpose.
    pub(crate) fn mark<F: Future>(self, motion: F) -> impl Future<Output = F::Output> {
        PURPOSE.scope(self, motion)
    }

    pub(super) fn of_this_task() -> Self {
        PURPOSE.try_with(|purpose| *purpose).unwrap_or(Self::Ordinary)
    }
}
