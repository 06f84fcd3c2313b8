//! What the operator chooses about an alignment.

use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, MirrorAxis, Result};
use serde::{Deserialize, Serialize};

/// The widest search, in metres. The sample is half a millimetre from the mirror, and no light
/// reaches the camera from further out than this.
const WIDEST: f64 = 1e-3;
/// The largest frame budget: at seconds a frame, most of a working day.
const MOST_FRAMES: usize = 10_000;

/// The settings of an [`Alignment`](crate::Alignment), in SI units. Start from the default.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The axes to search. The others are never moved. Default: all three.
    pub axes: Vec<MirrorAxis>,
    /// How far each axis may go from its start, either way, up to 1 mm. Default: 50 µm.
    pub range: f64,
    /// The shortest move that the mechanics make well. Default: 1 µm.
    pub min_step: f64,
    /// The most exposures to take, up to 10,000. Default: what the strategy asks for.
    pub max_frames: Option<usize>,
    /// Seeds whatever the strategy does at random. Default: 0.
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        let axes = MirrorAxis::ALL.into();
        Self { axes, range: 50e-6, min_step: 1e-6, max_frames: None, seed: 0 }
    }
}

impl Settings {
    /// Refuses settings with which no alignment can run.
    pub fn validate(&self) -> Result<()> {
        let (range, step) = (Length(self.range), Length(self.min_step));
        let repeated = (1..self.axes.len()).find(|&i| self.axes[..i].contains(&self.axes[i]));
        let message = if self.axes.is_empty() {
            "there is no axis to search; name one or more of l, s, z".into()
        } else if let Some(index) = repeated {
            format!("axis {} is named twice; name each axis once", self.axes[index])
        } else if !(self.min_step >= 1e-9 && self.min_step.is_finite()) {
            format!("the smallest move is {step}; it must be at least 1 nm")
        } else if !(self.min_step..=WIDEST).contains(&self.range) {
            let widest = Length(WIDEST);
            format!(
                "the search range is {range}; choose from {step}, the smallest move, to {widest}"
            )
        } else if let Some(frames) = self.max_frames.filter(|n| !(1..=MOST_FRAMES).contains(n)) {
            format!("the frame budget is {frames}; choose from 1 to {MOST_FRAMES}")
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::InvalidInput, message))
    }
}
