//! One frame, where it was taken, and what it shows.

use std::sync::OnceLock;

use parfocal_hal::{Frame, Position};
use parfocal_imaging::{Signal, Spot};

/// A frame and the position read back before it.
#[non_exhaustive]
pub struct Observation {
    /// Counts the frames of the run, from 0.
    pub index: usize,
    /// Metres from the start, for each axis searched.
    pub offset: Vec<f64>,
    /// The same place in the stage's coordinates, keyed `l`, `s`, `z`.
    pub position: Position,
    /// Instrument seconds since the run began.
    pub seconds: f64,
    /// The image.
    pub frame: Frame,
    /// Whether the beam was blanked for it, which makes it a dark frame.
    pub blanked: bool,
    pub(crate) signal: OnceLock<Signal>,
    pub(crate) spot: OnceLock<Option<Spot>>,
}

impl Observation {
    /// The frame without its background, hot pixels and cosmic rays. Worked out on first use.
    pub fn signal(&self) -> &Signal {
        self.signal.get_or_init(|| Signal::of(&self.frame))
    }

    /// The light in the frame, if there is any. Worked out on first use.
    pub fn spot(&self) -> Option<&Spot> {
        self.spot.get_or_init(|| self.signal().spot()).as_ref()
    }

    /// The exposure in seconds; 1 when the camera does not tell, so that rates stay comparable.
    pub(crate) fn exposure(&self) -> f64 {
        Some(self.frame.exposure.as_secs_f64()).filter(|seconds| *seconds > 0.0).unwrap_or(1.0)
    }

    /// The spot's peak in counts per second, which rises a hundredfold towards the focus.
    pub(crate) fn intensity(&self) -> f64 {
        self.spot().map_or(0.0, |spot| spot.peak / self.exposure())
    }
}

impl std::fmt::Debug for Observation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Observation");
        fields.field("index", &self.index).field("offset", &self.offset).finish_non_exhaustive()
    }
}
