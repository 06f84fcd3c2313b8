//! What an alignment tells the progress bar, the web page and the run record.

use std::sync::Arc;

use parfocal_hal::Position;
use serde::Serialize;

use crate::{Observation, Outcome, Settings};

/// One step of an alignment. Positions are keyed `l`, `s`, `z` and hold the axes searched.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum AlignmentEvent {
    /// Always first, and before anything moves.
    #[non_exhaustive]
    Started {
        /// The strategy's name.
        strategy: String,
        /// The settings, with the frame budget filled in.
        settings: Settings,
        /// Where the axes stand.
        start: Position,
    },
    /// A move is about to start.
    #[non_exhaustive]
    Moving {
        /// Where it goes.
        target: Position,
    },
    /// A frame was taken.
    Frame(Arc<Observation>),
    /// A frame was taken, or the strategy entered another phase.
    Progress(Progress),
    /// Always last.
    Finished(Box<Outcome>),
}

/// How far an alignment has come.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// What the strategy is doing, in a few words.
    pub phase: String,
    /// Frames taken.
    pub frames: usize,
    /// Frames that the run is now expected to take in all.
    pub expected_frames: usize,
    /// Seconds to go at the pace so far; `None` before the first frame.
    pub remaining_seconds: Option<f64>,
}

pub(crate) type Listener = Arc<dyn Fn(&AlignmentEvent) + Send + Sync>;
