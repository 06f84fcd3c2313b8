//! Telling the guards that a move is part of parking the mirror.
//!
//! The mark belongs to the task that makes the move, so it reaches the guards through any adapter
//! between them and the stage, a user's own included.

tokio::task_local! {
    static IS_PARKING: bool;
}

/// Runs `motion`, whose commands the guards take as part of a park if `is_parking`.
pub(crate) fn mark<F: Future>(is_parking: bool, motion: F) -> impl Future<Output = F::Output> {
    IS_PARKING.scope(is_parking, motion)
}

pub(super) fn is_marked() -> bool {
    IS_PARKING.try_with(|is_parking| *is_parking).unwrap_or(false)
}
