//! What a run has learnt about the light that does not follow the axes.

use std::sync::Arc;

use parfocal_hal::{Error, ErrorKind, Frame, Result};
use parfocal_imaging::{Sequence, Signal};

use crate::Observation;
use crate::observation::Reading;

/// Metres between two positions from which their patterns are different ones.
const APART: f64 = 4e-6;
/// In a wide search the patterns are larger, and the positions must be this share of its range apart.
const APART_IN_RANGE: f64 = 0.08;
/// Metres of search range from which a pattern can fill the sensor.
const WIDE_SEARCH: f64 = 120e-6;

#[derive(Clone)]
pub(crate) struct Light {
    pub(crate) sequence: Sequence,
    /// The operator's dark frame, until the first frame has been held against it.
    given: Option<Arc<Frame>>,
    pub(super) has_dark: bool,
    /// The offsets that have been learnt from.
    positions: Vec<Vec<f64>>,
    /// Metres that those are apart.
    apart: f64,
}

impl Light {
    /// For a search that goes `range` metres either way.
    pub(super) fn new(given: Option<Arc<Frame>>, range: f64) -> Self {
        Self {
            sequence: Sequence::new(range >= WIDE_SEARCH),
            has_dark: given.is_some(),
            given,
            positions: Vec::new(),
            apart: APART.max(APART_IN_RANGE * range),
        }
    }

    /// Starts again from `dark`, which is of the size of `lit`.
    pub(super) fn set_dark(&mut self, dark: &Frame, lit: &Frame) {
        self.sequence.set_dark(dark, lit);
        self.positions.clear();
        self.has_dark = true;
    }

    /// Cleans the next frame, and learns from it if it is given an `offset` that is new.
    pub(super) fn read(&mut self, frame: &Frame, offset: Option<&Vec<f64>>) -> Result<Signal> {
        if let Some(dark) = self.given.take() {
            check_size(&dark, frame)?;
            self.set_dark(&dark, frame);
        }
        let is_apart =
            |a: &[f64], b: &[f64]| a.iter().zip(b).any(|(a, b)| (a - b).abs() >= self.apart);
        let new = offset.filter(|offset| self.positions.iter().all(|old| is_apart(old, offset)));
        self.positions.extend(new.cloned());
        Ok(self.sequence.add(frame, new.is_some()))
    }

    pub(super) fn read_again(&self, observation: &Observation) -> Reading {
        if observation.version == self.sequence.version() {
            return observation.reading.clone();
        }
        let (backdrop, frame) = (self.sequence.backdrop(), &observation.frame);
        let mut latest = parfocal_hal::lock(&observation.latest_reading);
        latest.take_if(|(earlier, _)| !std::sync::Arc::ptr_eq(earlier, backdrop));
        let read = || (backdrop.clone(), Reading::of(&backdrop.signal(frame), frame));
        latest.get_or_insert_with(read).1.clone()
    }
}

fn check_size(dark: &Frame, frame: &Frame) -> Result<()> {
    if dark.pixels.dim() == frame.pixels.dim() {
        return Ok(());
    }
    let [dark, frame] =
        [dark, frame].map(|frame| format!("{} x {}", frame.width(), frame.height()));
    let message = format!(
        "the dark frame has {dark} pixels, but the camera's frames have {frame}; take it with the \
         same binning and region"
    );
    Err(Error::new(ErrorKind::InvalidInput, message))
}
