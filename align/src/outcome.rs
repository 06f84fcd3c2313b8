//! How an alignment ended.

use std::sync::Arc;

use parfocal_hal::{Error, Position};
use serde::{Deserialize, Serialize};

use crate::{Calibration, Observation};

/// The four ways in which an alignment ends. There will never be a fifth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// At the focus, as checked on a frame at the final position.
    Aligned,
    /// Back at the start, or at the best position seen if that is clearly better.
    NotAligned,
    /// Stopped where it was, with no further move.
    Cancelled,
    /// A device or the strategy failed. The axes were stopped. They make no further move, but
    /// go back to the start if only the camera has fallen silent.
    Failed,
}

impl std::fmt::Display for Verdict {
    /// As in JSON: `aligned`, `not_aligned`, `cancelled`, `failed`.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["aligned", "not_aligned", "cancelled", "failed"][*self as usize])
    }
}

/// The result of an alignment, in SI units. Positions are keyed `l`, `s`, `z` and hold the axes
/// searched.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The verdict.
    pub status: Verdict,
    /// Why, in words that an operator can act on.
    pub reason: String,
    /// What is wrong with the instrument, in sentences that an operator can act on.
    #[serde(default)]
    pub notes: Vec<String>,
    /// The strategy's name.
    pub strategy: String,
    /// Exposures taken.
    pub frames: usize,
    /// Where the axes stood before.
    pub start: Position,
    /// Where they were last read.
    pub position: Position,
    /// How far the focus may lie from `position`, per axis, if the strategy measured that.
    pub uncertainty: Option<Position>,
    /// If the focus lies outside the search range: how far beyond it, signed, on each such axis.
    pub beyond: Option<Position>,
    /// Time on the instrument's clock.
    pub instrument_seconds: f64,
    /// What was learnt, to hand to the next run.
    #[serde(skip)]
    pub calibration: Option<Calibration>,
    /// The error behind [`Verdict::Failed`].
    #[serde(skip)]
    pub error: Option<Error>,
    /// The first frame.
    #[serde(skip)]
    pub before: Option<Arc<Observation>>,
    /// The frame that shows the final position, if one was taken there.
    #[serde(skip)]
    pub after: Option<Arc<Observation>>,
}
