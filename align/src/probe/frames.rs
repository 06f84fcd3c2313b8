//! A probe's exposures, and their budget.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Frame, Result};

use super::Probe;
use crate::{Event, Observation};

/// A frame that the camera loses or repeats is asked for again this many times.
const RETAKES: usize = 3;

/// The few frames that outlive their use, so that memory does not grow with the budget.
#[derive(Default)]
pub(crate) struct Seen {
    pub(crate) first: Option<Arc<Observation>>,
    pub(crate) best: Option<Arc<Observation>>,
    /// `None` once the axes have moved on.
    pub(crate) here: Option<Arc<Observation>>,
}

impl Probe {
    /// Exposures left in the budget.
    pub fn frames_left(&self) -> usize {
        self.budget - self.progress.frames
    }

    /// The exposures that the camera offers; `None` when it is fixed.
    pub fn exposure_range(&self) -> Option<RangeInclusive<Duration>> {
        self.imager.sensor().exposure.clone()
    }

    /// Sets the exposure of later frames, and returns it as the camera rounded it. The alignment
    /// puts the original back when it ends. If dropped, it may or may not have been set.
    pub async fn set_exposure(&mut self, exposure: Duration) -> Result<Duration> {
        self.check_alive()?;
        let imager = self.imager.clone();
        if self.found_exposure.is_none() {
            let found = self.unless_cancelled(imager.settings()).await;
            self.found_exposure = Some(self.note(found)?.exposure);
        }
        let set = self.unless_cancelled(imager.set_exposure(exposure)).await;
        self.note(set)
    }

    /// Moves to `offset` and takes a frame, whose [`Observation::offset`] is the position read
    /// back. Dropping it stops the hardware.
    pub async fn measure(&mut self, offset: &[f64]) -> Result<Arc<Observation>> {
        self.check_budget()?;
        let before = self.seen.here.clone();
        self.move_to(offset).await?;
        let frame = self.expose(before).await?;
        let observation = Arc::new(Observation {
            index: self.progress.frames - 1,
            offset: self.offset.clone(),
            position: self.position_at(&self.offset),
            seconds: self.seconds(),
            frame,
            blanked: false,
            signal: Default::default(),
            spot: Default::default(),
        });
        self.emit(&Event::Frame(observation.clone()));
        self.report_progress();

        self.seen.first.get_or_insert_with(|| observation.clone());
        if self.seen.best.as_ref().is_none_or(|best| observation.intensity() > best.intensity()) {
            self.seen.best = Some(observation.clone());
        }
        self.seen.here = Some(observation.clone());
        Ok(observation)
    }

    /// Takes a frame, again if it is lost or is a copy of the one `before` the move.
    async fn expose(&mut self, before: Option<Arc<Observation>>) -> Result<Frame> {
        // Only noise makes it impossible for two honest frames to be the same.
        let before = before.filter(|b| b.offset != self.offset && b.signal().noise() > 0.0);
        let mut retakes = 0;
        loop {
            self.check_alive()?;
            self.progress.frames += 1;
            let result = self.unless_cancelled(self.imager.acquire()).await;
            let is_bad = match &result {
                Ok(frame) => before.as_ref().is_some_and(|b| b.frame.pixels == frame.pixels),
                Err(error) => error.kind() == ErrorKind::Timeout,
            };
            if !is_bad || retakes >= RETAKES.min(self.frames_left()) {
                return self.note(result);
            }
            retakes += 1;
        }
    }

    fn check_budget(&self) -> Result<()> {
        if self.frames_left() > 0 {
            return Ok(());
        }
        let message = format!("the budget of {} frames ran out; allow more frames", self.budget);
        Err(Error::new(ErrorKind::Refused, message))
    }
}
