//! What one run learns about an instrument, for the next.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// A strategy's notes on an instrument. Store it as JSON and hand it to the next
/// [`Alignment`](crate::Alignment). It only ever saves frames: a strategy ignores one that it
/// cannot read, and checks one that it can.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    strategy: String,
    format: u32,
    data: serde_json::Value,
}

impl Calibration {
    /// The notes `data` of `strategy`, in its own `format` version.
    /// `None` if they cannot be written as JSON.
    pub fn new(strategy: &str, format: u32, data: &impl Serialize) -> Option<Self> {
        Some(Self { strategy: strategy.into(), format, data: serde_json::to_value(data).ok()? })
    }

    /// The notes, if they are by `strategy`, in `format`, and intact.
    pub fn read<T: DeserializeOwned>(&self, strategy: &str, format: u32) -> Option<T> {
        let ours = self.strategy == strategy && self.format == format;
        ours.then(|| T::deserialize(&self.data).ok())?
    }
}
