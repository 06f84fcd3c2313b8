//! What a stage knows about a move, and the guards below it cannot read from the device.
//!
//! It belongs to the task that makes the move, so it reaches the guards through any adapter
//! between them and the stage, a user's own included.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::Position;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Purpose {
    #[default]
    Ordinary,
    /// A step of parking the mirror.
    Parking,
    /// A short move that shows which way an axis goes.
    Trial,
}

/// What the guards that a move has already passed could tell of the mirror. It is for those on
/// another computer, which have only the sample's stage.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MirrorSight {
    /// They have no mirror.
    #[default]
    Unseen,
    /// They have it, and allow the move although it may be over the sample.
    MayBeIn,
    /// They have just read that it is parked.
    Parked,
}

/// Metres: the longest trial move, and the longest of any move of an unconfirmed axis. It can be
/// seen, and is half the gap between a SPARC's mirror and its sample.
pub(crate) const SHORT_MOVE: f64 = 250e-6;

#[derive(Debug, Clone, Default)]
pub(crate) struct MoveContext {
    pub(crate) purpose: Purpose,
    /// The axes whose last search failed, whatever their device says of them.
    pub(crate) lost: BTreeSet<String>,
    /// In a rehearsal, where the moves before this one would have left their axes.
    pub(crate) supposed: Position,
    pub(crate) sight: MirrorSight,
}

/// What the driver of a device on another computer passes on about a move, for the guards there.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct MoveIntent {
    /// Whether it is a step of parking the mirror.
    pub is_parking: bool,
    /// In a rehearsal, where the moves before this one would have left their axes.
    pub from: Position,
    /// What the guards on this side could tell of the mirror.
    pub sight: MirrorSight,
}

impl MoveIntent {
    /// That of the move or search which this task is making for a stage, if it is making one.
    pub fn of_this_task() -> Option<Self> {
        let intent = |told: &MoveContext| Self {
            is_parking: told.purpose == Purpose::Parking,
            from: told.supposed.clone(),
            sight: told.sight,
        };
        MOVE_CONTEXT.try_with(intent).ok()
    }

    pub(crate) fn purpose(&self) -> Purpose {
        if self.is_parking { Purpose::Parking } else { Purpose::Ordinary }
    }
}

tokio::task_local! {
    static MOVE_CONTEXT: MoveContext;
}

impl MoveContext {
    /// Runs `motion`, whose commands the guards judge with this knowledge.
    pub(crate) fn during<F: Future>(self, motion: F) -> impl Future<Output = F::Output> {
        MOVE_CONTEXT.scope(self, motion)
    }

    pub(super) fn of_this_task() -> Self {
        MOVE_CONTEXT.try_with(Self::clone).unwrap_or_default()
    }
}
