//! One frame, where it was taken, and what it shows.

use std::sync::{Arc, Mutex, OnceLock};

use parfocal_hal::{Frame, Position};
use parfocal_imaging::{Backdrop, Signal, Spot};

use crate::pattern::Pattern;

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
    /// Whether the beam was blanked or the shutter closed for it, which makes it a dark frame.
    pub blanked: bool,
    /// When the camera gave the frame, by the wall clock. Measuring it is thinking time.
    pub arrived: std::time::Instant,
    pub(crate) reading: Reading,
    /// What was known to be no signal when the frame was taken.
    pub(crate) backdrop: Arc<Backdrop>,
    /// The version of that knowledge.
    pub(crate) version: usize,
    /// The reading by a later backdrop, so that it is not worked out twice.
    pub(crate) latest_reading: Mutex<Option<(Arc<Backdrop>, Reading)>>,
    pub(crate) signal: OnceLock<Signal>,
}

/// What a frame shows, without its pixels.
#[derive(Debug, Clone, Default)]
pub(crate) struct Reading {
    pub(crate) spot: Option<Spot>,
    pub(crate) pattern: Option<Pattern>,
    pub(crate) background: f64,
    pub(crate) noise: f64,
    /// The exposure; 1 when the camera does not tell, so that rates stay comparable.
    pub(crate) seconds: f64,
}

impl Reading {
    pub(crate) fn of(signal: &Signal, frame: &Frame) -> Self {
        let seconds = Some(frame.exposure.as_secs_f64()).filter(|s| *s > 0.0).unwrap_or(1.0);
        let spot = signal.spot();
        let pattern = spot.as_ref().and_then(|spot| Pattern::of(signal, spot, seconds));
        Self { spot, pattern, background: signal.background(), noise: signal.noise(), seconds }
    }

    /// The spot's peak in counts per second, which rises a hundredfold towards the focus.
    pub(crate) fn intensity(&self) -> f64 {
        self.pattern.map_or(0.0, |pattern| pattern.peak_share * pattern.rate)
    }

    pub(crate) fn density(&self) -> f64 {
        self.pattern.map_or(0.0, |pattern| pattern.density())
    }

    /// Whether `other` could have been taken at the same position of the axes.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        match (&self.pattern, &other.pattern) {
            (Some(ours), Some(theirs)) => ours.is_like(theirs),
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        }
    }
}

impl Observation {
    /// The frame without its background, hot pixels and cosmic rays, and without the light that
    /// the run had by then seen to stay where it is. Worked out on first use.
    pub fn signal(&self) -> &Signal {
        self.signal.get_or_init(|| self.backdrop.signal(&self.frame))
    }

    /// Metres from where it was taken to `offset`.
    pub(crate) fn distance_to(&self, offset: &[f64]) -> f64 {
        self.offset.iter().zip(offset).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    }

    /// The light of that signal, if there is any.
    pub fn spot(&self) -> Option<&Spot> {
        self.reading.spot.as_ref()
    }
}

impl std::fmt::Debug for Observation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Observation");
        fields.field("index", &self.index).field("offset", &self.offset).finish_non_exhaustive()
    }
}
