//! The guarded handle through which a strategy touches the instrument.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::units::Length;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Frame, Imager, Move, Position, Result};
use tokio::time::Instant;

use crate::event::Listener;
use crate::{Calibration, Event, Mirror, MirrorAxis, Observation, Progress, Settings};

/// A frame that the camera loses or repeats is asked for again this many times.
const RETAKES: usize = 3;

/// Moves and measures, and nothing else.
///
/// Points are offsets from the start in metres, one for each of [`axes`](Self::axes). The probe
/// refuses a point outside [`bounds`](Self::bounds), keeps backlash moves inside them too, counts
/// every exposure against the budget, and refuses everything after a cancel or a device fault.
pub struct Probe {
    mirror: Mirror,
    pub(crate) imager: Imager,
    settings: Settings,
    calibration: Option<Calibration>,
    listeners: Vec<Listener>,
    cancel: CancellationToken,
    began: Instant,
    start: Vec<f64>,
    bounds: Vec<RangeInclusive<f64>>,
    offset: Vec<f64>,
    backlash: f64,
    budget: usize,
    progress: Progress,
    pub(crate) seen: Seen,
    /// The cancel or fault that ended the run, kept so that a strategy cannot swallow it.
    pub(crate) ended: Option<Error>,
    /// The exposure to restore, once a strategy has changed it.
    pub(crate) found_exposure: Option<Duration>,
}

/// The few frames that outlive their use, so that memory does not grow with the budget.
#[derive(Default)]
pub(crate) struct Seen {
    pub(crate) first: Option<Arc<Observation>>,
    pub(crate) best: Option<Arc<Observation>>,
    /// `None` once the axes have moved on.
    pub(crate) here: Option<Arc<Observation>>,
}

impl Probe {
    /// Reads the start position and fixes the envelope around it. Nothing moves.
    pub(crate) async fn open(
        mirror: Mirror,
        settings: Settings,
        calibration: Option<Calibration>,
        listeners: Vec<Listener>,
        cancel: CancellationToken,
    ) -> Result<Self> {
        let names: Vec<String> = settings.axes.iter().map(|a| mirror.axis(*a).into()).collect();
        let status = mirror.stage().status_of(&names).await?;
        let start: Vec<f64> = names.iter().map(|name| status.position()[name]).collect();
        // A move to the spot on which the axes stand sends nothing, and meets every refusal.
        mirror.stage().move_to(status.position()).await?;
        let mut bounds = Vec::new();
        for (name, start) in names.iter().zip(&start) {
            let axis = mirror.stage().axis(name)?;
            // Half a step is held back, since the device rounds targets to whole steps.
            let range = (settings.range - 0.5 * axis.step).max(0.0);
            let (low, high) = (axis.range.start() - start, axis.range.end() - start);
            bounds.push(low.clamp(-range, 0.0)..=high.clamp(0.0, range));
        }
        let budget = settings.max_frames.unwrap_or_default();
        Ok(Self {
            offset: vec![0.0; start.len()],
            progress: Progress {
                phase: "searching".into(),
                frames: 0,
                expected_frames: budget,
                remaining_seconds: None,
            },
            imager: mirror.imager()?.clone(),
            began: Instant::now(),
            backlash: 0.0,
            seen: Seen::default(),
            ended: None,
            found_exposure: None,
            mirror,
            settings,
            calibration,
            listeners,
            cancel,
            start,
            bounds,
            budget,
        })
    }

    /// The axes searched, in the order of every point.
    pub fn axes(&self) -> &[MirrorAxis] {
        &self.settings.axes
    }

    /// The envelope: the search range, cut down to each axis' travel. It always holds 0.
    pub fn bounds(&self) -> &[RangeInclusive<f64>] {
        &self.bounds
    }

    /// The nearest point to `offset` inside the envelope.
    pub fn clamp(&self, offset: &[f64]) -> Vec<f64> {
        offset.iter().zip(&self.bounds).map(|(x, b)| x.max(*b.start()).min(*b.end())).collect()
    }

    /// The operator's settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// What an earlier run learnt, if it was handed on.
    pub fn calibration(&self) -> Option<&Calibration> {
        self.calibration.as_ref()
    }

    /// Where the axes were last read.
    pub fn offset(&self) -> &[f64] {
        &self.offset
    }

    /// Exposures left in the budget.
    pub fn frames_left(&self) -> usize {
        self.budget - self.progress.frames
    }

    /// From now on, ends every move with `distance` of travel from one side.
    pub fn set_backlash(&mut self, distance: f64) {
        self.backlash = distance;
    }

    /// Tells the operator what is going on, and how many more frames to expect.
    pub fn set_phase(&mut self, phase: &str, more_frames: usize) {
        self.progress.phase = phase.into();
        self.progress.expected_frames = self.progress.frames + more_frames.min(self.frames_left());
        self.report_progress();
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

    /// Moves to `offset` without taking a frame. Dropping it stops the hardware.
    pub async fn move_to(&mut self, offset: &[f64]) -> Result<()> {
        self.check_alive()?;
        self.check_inside(offset)?;
        let target = self.position_at(offset);
        self.emit(&Event::Moving { target: target.clone() });

        let on_stage = self.axes().iter().map(|a| (self.mirror.axis(*a), target[a.name()]));
        let mut request = Move::to(on_stage.collect())
            .in_steps()
            .with_backlash(self.backlash)
            .with_shortest_leg(self.settings.min_step);
        for ((axis, start), bounds) in self.axes().iter().zip(&self.start).zip(&self.bounds) {
            let bounds = start + bounds.start()..=start + bounds.end();
            request = request.within(self.mirror.axis(*axis), bounds);
        }
        self.seen.here = None;
        let reached = self.mirror.stage().perform(request, &self.cancel).await;
        self.read_back();
        self.note(reached).map(drop)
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

    /// Takes the latest readings from the stage, which has them even after a failed move.
    pub(crate) fn read_back(&mut self) {
        let seen = self.mirror.stage().watch();
        let seen = seen.borrow();
        for (index, axis) in self.settings.axes.iter().enumerate() {
            if let Some(position) = seen.get(self.mirror.axis(*axis)) {
                self.offset[index] = position - self.start[index];
            }
        }
    }

    async fn unless_cancelled<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.cancel.run_until_cancelled(call).await.unwrap_or_else(|| Err(cancelled()))
    }

    /// Makes a device's failure final. A refusal leaves everything as it was, so the run may go on.
    fn note<T>(&mut self, result: Result<T>) -> Result<T> {
        use ErrorKind::{InvalidInput, OutOfRange, Refused, Unsupported};
        result.inspect_err(|error| {
            if !matches!(error.kind(), InvalidInput | OutOfRange | Refused | Unsupported) {
                self.ended.get_or_insert_with(|| error.clone());
            }
        })
    }

    pub(crate) fn check_alive(&mut self) -> Result<()> {
        if self.cancel.is_cancelled() {
            self.ended.get_or_insert_with(cancelled);
        }
        self.ended.clone().map_or(Ok(()), Err)
    }

    fn check_budget(&self) -> Result<()> {
        if self.frames_left() > 0 {
            return Ok(());
        }
        let message = format!("the budget of {} frames ran out; allow more frames", self.budget);
        Err(Error::new(ErrorKind::Refused, message))
    }

    pub(crate) fn check_inside(&self, offset: &[f64]) -> Result<()> {
        if offset.len() != self.bounds.len() {
            let (given, axes) = (offset.len(), self.bounds.len());
            let message = format!("a point has {given} values; give one for each of {axes} axes");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        for ((axis, value), bounds) in self.axes().iter().zip(offset).zip(&self.bounds) {
            if !bounds.contains(value) {
                let [value, low, high] = [*value, *bounds.start(), *bounds.end()].map(Length);
                let message = format!("{value} is outside the search envelope, {low} to {high}");
                return Err(Error::new(ErrorKind::OutOfRange, message).on_axis(axis.name()));
            }
        }
        Ok(())
    }

    fn report_progress(&mut self) {
        let frames = self.progress.frames;
        self.progress.expected_frames = self.progress.expected_frames.max(frames);
        let left = (self.progress.expected_frames - frames) as f64;
        self.progress.remaining_seconds =
            (frames > 0).then(|| self.seconds() / frames as f64 * left);
        self.emit(&Event::Progress(self.progress.clone()));
    }

    pub(crate) fn emit(&self, event: &Event) {
        self.listeners.iter().for_each(|listener| listener(event));
    }

    pub(crate) fn frames(&self) -> usize {
        self.progress.frames
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    /// The coarsest step of the axes searched.
    pub(crate) fn resolution(&self) -> f64 {
        let stage = self.mirror.stage();
        let axes = self.axes().iter().filter_map(|axis| stage.axis(self.mirror.axis(*axis)).ok());
        axes.map(|axis| axis.step).fold(0.0, f64::max)
    }

    pub(crate) fn by_axis(&self, values: &[f64]) -> Position {
        self.axes().iter().zip(values).map(|(axis, value)| (axis.name(), *value)).collect()
    }

    pub(crate) fn position_at(&self, offset: &[f64]) -> Position {
        self.by_axis(&self.start.iter().zip(offset).map(|(a, b)| a + b).collect::<Vec<_>>())
    }
}

fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "cancelled")
}
