//! A probe's exposures, and their budget.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Frame, Result};
use parfocal_imaging::Signal;

use super::Probe;
use crate::observation::Reading;
use crate::{AlignmentEvent, Observation};

/// A frame that the camera loses or repeats is asked for again this many times.
const RETAKES: usize = 3;
/// The most frames by which a camera is found to lag. Each costs an exposure at every position.
pub(super) const LONGEST_LAG: usize = 3;
/// Metres of travel that must change the pattern visibly.
pub(crate) const VISIBLE_MOVE: f64 = 6e-6;

/// How far the camera's frames are behind the axes.
#[derive(Default)]
pub(crate) struct Lag {
    /// The frames after a change that still show what was before it.
    pub(crate) frames: usize,
    /// Whether the pattern has been seen to follow a move.
    is_known: bool,
    /// The frames since the axes, the exposure or the beam last changed.
    pub(super) since_change: usize,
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
            self.found_exposure = Some(self.note_camera(found)?.exposure);
        }
        self.lag.since_change = 0;
        let set = self.unless_cancelled(imager.set_exposure(exposure)).await;
        self.note_camera(set)
    }

    /// Moves to `offset` and takes a frame, whose [`Observation::offset`] is the position read
    /// back. A camera whose frames lag behind the axes is read until it has caught up, and each of
    /// those frames counts. One that has frozen is refused. Dropping it stops the hardware.
    pub async fn measure(&mut self, offset: &[f64]) -> Result<Arc<Observation>> {
        self.repeats.check()?;
        self.check_budget()?;
        let before = self.history.latest().cloned();
        if offset != self.offset {
            self.move_to(offset).await?;
        }
        self.pass_over_lag().await?;
        let unsure = (!self.lag.is_known).then(|| self.light.clone());
        let frames_before = self.progress.frames;
        let frame = self.expose(before.as_deref()).await?;
        // A frame that had to be taken again has waited out some lag, and so cannot show it.
        let is_first_try = self.progress.frames == frames_before + 1;
        let mut observation = self.observe(frame, true)?;

        if let (Some(light), Some(before)) = (unsure, &before)
            && is_first_try
            && before.distance_to(&self.offset) >= VISIBLE_MOVE
            && observation.spot().is_some()
        {
            self.lag.is_known = true;
            if let Some(frame) = self.find_lag(before, &observation).await? {
                // What was learnt from the old picture at the new position is wrong.
                self.light = light;
                observation = self.observe(frame, true)?;
            }
        }
        if let Some(before) = before {
            self.repeats.add(&before, &observation);
        }
        self.history.add(&observation);
        self.repeats.check().map(|()| observation)
    }

    /// After a move from `before` that shows no change in `after`, waits for a frame that does.
    async fn find_lag(
        &mut self,
        before: &Observation,
        after: &Observation,
    ) -> Result<Option<Frame>> {
        // Light that has only just been found may belong to an earlier position.
        let is_new = before.spot().is_none();
        if !is_new && !self.read_again(before).is_like(&after.reading) {
            return Ok(None);
        }
        for _ in 0..if is_new { 1 } else { LONGEST_LAG }.min(self.frames_left()) {
            let frame = self.expose(None).await?;
            // Observing it would change what is known, and a late frame must be judged without that.
            let reading = Reading::of(&self.light.sequence.backdrop().signal(&frame), &frame);
            if !reading.is_like(&after.reading) && !is_flicker(&reading, after) {
                self.lag.frames = self.lag.since_change - 1;
                return Ok(Some(frame));
            }
            self.observe(frame, false)?;
        }
        Ok(None)
    }

    /// Takes the frames that still show what was before the last change.
    pub(super) async fn pass_over_lag(&mut self) -> Result<()> {
        while self.lag.since_change < self.lag.frames {
            self.check_budget()?;
            self.expose_unmeasured().await?;
        }
        self.check_budget()
    }

    /// Measures a frame that was taken here, and tells the listeners.
    fn observe(&mut self, frame: Frame, may_learn: bool) -> Result<Arc<Observation>> {
        let signal = self.light.read(&frame, may_learn.then_some(&self.offset));
        let signal = signal.inspect_err(|error| _ = self.ended.get_or_insert(error.clone()))?;
        let reading = Reading::of(&signal, &frame);
        let signal = self.keeps_signals.then_some(signal);
        Ok(self.publish(frame, reading, signal))
    }

    /// Takes a frame that is not to be measured, and tells the listeners.
    pub(super) async fn expose_unmeasured(&mut self) -> Result<Arc<Observation>> {
        let frame = self.expose(None).await?;
        Ok(self.publish(frame, Reading::default(), None))
    }

    fn publish(
        &mut self,
        frame: Frame,
        reading: Reading,
        signal: Option<Signal>,
    ) -> Arc<Observation> {
        let observation = Arc::new(Observation {
            index: self.progress.frames - 1,
            offset: self.offset.clone(),
            position: self.position_at(&self.offset),
            seconds: self.seconds(),
            frame,
            blanked: self.blanked.is_some() || self.is_shuttered,
            arrived: self.arrived,
            reading,
            backdrop: self.light.sequence.backdrop().clone(),
            version: self.light.sequence.version(),
            latest_reading: Mutex::default(),
            signal: signal.map(OnceLock::from).unwrap_or_default(),
        });
        self.emit(&AlignmentEvent::Frame(observation.clone()));
        self.report_progress();
        observation
    }

    /// What an earlier frame shows, by all that has been learnt since.
    pub(crate) fn read_again(&self, observation: &Observation) -> Reading {
        self.light.read_again(observation)
    }

    /// Takes a frame, again if it is lost or is a copy of the one `before` the move.
    pub(super) async fn expose(&mut self, before: Option<&Observation>) -> Result<Frame> {
        // Only noise makes it impossible for two honest frames to be the same.
        let before = before.filter(|b| b.offset != self.offset && b.reading.noise > 0.0);
        let mut retakes = 0;
        loop {
            self.check_alive()?;
            self.progress.frames += 1;
            let result = match self.is_shuttered {
                true => self.unless_cancelled(self.imager.acquire_dark()).await,
                false => self.unless_cancelled(self.imager.acquire()).await,
            };
            let is_bad = match &result {
                Ok(frame) => before.is_some_and(|b| b.frame.pixels == frame.pixels),
                Err(error) => error.kind() == ErrorKind::Timeout,
            };
            if !is_bad || retakes >= RETAKES.min(self.frames_left()) {
                self.lag.since_change += 1;
                self.arrived = std::time::Instant::now();
                return self.note_camera(result);
            }
            retakes += 1;
        }
    }

    /// As [`note`](Self::note), for an answer of the camera.
    fn note_camera<T>(&mut self, result: Result<T>) -> Result<T> {
        let kind = result.as_ref().err().map(Error::kind);
        self.has_lost_camera = matches!(kind, Some(ErrorKind::Timeout | ErrorKind::Link));
        self.note(result)
    }

    fn check_budget(&self) -> Result<()> {
        if self.frames_left() > 0 {
            return Ok(());
        }
        let message = format!("the budget of {} frames ran out; allow more frames", self.budget);
        Err(Error::new(ErrorKind::Refused, message))
    }
}

/// Whether the light has merely gone out, where it was too faint to be sure of.
fn is_flicker(reading: &Reading, earlier: &Observation) -> bool {
    /// Signal to noise below which a pattern may be found in one frame and not in the next.
    const FAINT: f64 = 30.0;
    [reading, &earlier.reading]
        .iter()
        .all(|r| r.spot.as_ref().is_none_or(|s| s.signal_to_noise < FAINT))
}
