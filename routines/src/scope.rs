//! The handle through which routines touch the microscope.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use nalgebra::Vector2;
use parfocal_hal::{
    CancellationToken, Error, ErrorKind, Frame, Microscope, Move, Position, Result, Roi, StageRole,
    async_trait, printable, reply, require_beam,
};
use parfocal_imaging::{Correlation, Shift, shared_rows};
use tokio::time::Instant;

use crate::report::{Step, missed};
use crate::{Halt, ImageCalibration, Logbook, Routine, RoutineReport, Segmenter, Status};

/// Metres of run-up that end every sideways move of an axis with no backlash of its own.
const RUN_UP: f64 = 2e-6;

pub(crate) const NO_MATCH: &str = "the images have too little in common; check that the beam is on \
    and in focus, and choose a part of the sample with more detail";

/// What a routine tells the progress bar and the record.
#[derive(Debug)]
#[non_exhaustive]
pub enum RoutineEvent<'a> {
    /// A frame was taken, with the stage at this position.
    Frame(&'a Frame, &'a Position),
    /// Before the run: something in its files may have been misread, or was left out.
    Warning(&'a str),
    /// The routine entered a phase, or took a frame.
    #[non_exhaustive]
    Progress {
        /// What it is doing.
        phase: &'a str,
        /// Frames taken.
        frames: usize,
        /// Frames that it expects to take in all.
        expected_frames: usize,
    },
}

type Listener = Arc<dyn Fn(&RoutineEvent<'_>) + Send + Sync>;

/// A microscope at work. After a cancel every call through it fails, and nothing more is sent.
#[must_use]
pub struct Scope {
    microscope: Microscope,
    pub(crate) cancel: CancellationToken,
    listeners: Vec<Listener>,
    pub(crate) calibration: ImageCalibration,
    /// For each mover, whether the images of this run have borne its calibration out.
    pub(crate) is_confirmed: [bool; 2],
    /// Whether it is the [ion beam's side](Self::through_ion_beam) of another scope.
    pub(crate) is_ion_side: bool,
    phase: String,
    /// Shared with that side.
    frames: Arc<AtomicUsize>,
    expected_frames: usize,
    pub(crate) logbook: Option<Arc<dyn Logbook>>,
    pub(crate) segmenter: Option<Arc<dyn Segmenter>>,
    operator: Option<Arc<dyn Operator>>,
}

/// Somebody whom a routine can ask before it does what cannot be undone.
#[async_trait]
pub trait Operator: Send + Sync {
    /// Whether the answer to `question`, which may have several lines, is yes. It is dropped on a
    /// cancel.
    async fn agrees(&self, question: String) -> bool;
}

impl Scope {
    /// A scope with no calibration yet. Routines that need one make it first.
    pub fn new(microscope: Microscope, cancel: CancellationToken) -> Self {
        Self {
            microscope,
            cancel,
            listeners: Vec::new(),
            calibration: ImageCalibration::default(),
            is_confirmed: [false; 2],
            is_ion_side: false,
            phase: String::new(),
            frames: Arc::default(),
            expected_frames: 0,
            logbook: None,
            segmenter: None,
            operator: None,
        }
    }

    /// Gives milling a place for its images and its ledger, and the earlier runs at each place.
    pub fn with_logbook(self, logbook: Option<Arc<dyn Logbook>>) -> Self {
        Self { logbook, ..self }
    }

    /// Finds features and the needle with this, in place of the built-in segmentation.
    pub fn with_segmenter(self, segmenter: Option<Arc<dyn Segmenter>>) -> Self {
        Self { segmenter, ..self }
    }

    /// Gives it somebody to [`ask`](Self::ask).
    pub fn with_operator(self, operator: Option<Arc<dyn Operator>>) -> Self {
        Self { operator, ..self }
    }

    /// Starts from an earlier scope's [`calibration`](Self::calibration).
    pub fn with_calibration(self, calibration: ImageCalibration) -> Self {
        Self { calibration, ..self }
    }

    /// Adds a listener. It is called while the stage is at rest, and the routine waits for it.
    pub fn on_event(
        mut self,
        listener: impl Fn(&RoutineEvent<'_>) + Send + Sync + 'static,
    ) -> Self {
        self.listeners.push(Arc::new(listener));
        self
    }

    /// The devices.
    pub fn microscope(&self) -> &Microscope {
        &self.microscope
    }

    /// How the image follows the stage and the beam shift, as far as that is known.
    pub fn calibration(&self) -> &ImageCalibration {
        &self.calibration
    }

    /// Runs `routine` to its end. Dropping it stops the stage.
    pub async fn run<R: Routine>(&mut self, routine: &R) -> RoutineReport<R::Output> {
        let began = Instant::now();
        self.frames = Arc::default();
        self.expected_frames = 0;
        self.is_confirmed = [false; 2];
        let (mut output, mut failure) = (None, None);
        let (status, reason) = match routine.run(self).await {
            Ok((found, reason)) => {
                let falls_short = R::falls_short(output.insert(found));
                (if falls_short { Status::NotAchieved } else { Status::Done }, reason)
            }
            Err(Halt::Missed(reason)) => (Status::NotAchieved, reason),
            Err(Halt::Error(error)) if error.kind() == ErrorKind::Cancelled => {
                (Status::Cancelled, error.notes().unwrap_or("it was stopped where it was").into())
            }
            Err(Halt::Error(error)) => (Status::Failed, failure.insert(error).to_string()),
        };
        let instrument_seconds = began.elapsed().as_secs_f64();
        RoutineReport {
            status,
            reason,
            frames: self.frames(),
            instrument_seconds,
            output,
            error: failure,
        }
    }

    /// Tells the operator what is going on, and how many more frames to expect.
    pub fn set_phase(&mut self, phase: &str, more_frames: usize) {
        (self.phase, self.expected_frames) = (printable(phase), self.frames() + more_frames);
        self.report_progress();
    }

    /// The operator's answer to a yes-or-no `question`, or `None` if there is nobody to ask.
    pub async fn ask(&self, question: String) -> Result<Option<bool>> {
        let Some(operator) = &self.operator else { return Ok(None) };
        self.unless_cancelled(async { Ok(Some(operator.agrees(question).await)) }).await
    }

    /// Makes one call to a device, with a deadline, unless the scope is cancelled first.
    pub async fn call<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.unless_cancelled(reply(call)).await
    }

    /// Waits for `work`, which must be safe to drop, unless the scope is cancelled first.
    pub async fn unless_cancelled<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        parfocal_hal::unless_cancelled(&self.cancel, work).await
    }

    /// Waits for `time`. Dropping it has no effect.
    pub async fn wait(&self, time: Duration) -> Result<()> {
        self.unless_cancelled(async {
            tokio::time::sleep(time).await;
            Ok(())
        })
        .await
    }

    /// Where those axes of the sample stage are that it has. Dropping it has no effect.
    pub async fn position(&self) -> Result<Position> {
        let axes = StageRole::ALL.iter().filter_map(|role| self.microscope.axis(*role).ok());
        let axes: Vec<String> = axes.map(String::from).collect();
        Ok(self.unless_cancelled(self.microscope.stage().status_of(&axes)).await?.position())
    }

    /// Moves the stage, ending from one side against backlash. A sideways move that the stage has
    /// ignored is sent once more. Dropping it stops the stage.
    pub async fn move_to(&self, target: Position) -> Result<Position> {
        let stage = self.microscope.stage();
        let start = self.unless_cancelled(stage.status_of(&target.axes())).await?.position();
        match stage.perform(request_for(target.clone()), &self.cancel).await {
            Err(error) if self.was_ignored(&error, &start, &target).await => {
                stage.perform(request_for(target), &self.cancel).await
            }
            moved => moved,
        }
    }

    /// Whether `error` is that of a sideways axis that has not taken a command, as some stages do now
    /// and then. It then rests at its `start`, or at the turn of its run-up. Anywhere else it has
    /// stalled or somebody has stopped it, and must not be driven on.
    async fn was_ignored(&self, error: &Error, start: &Position, target: &Position) -> bool {
        let sideways = [StageRole::X, StageRole::Y].map(|role| self.microscope.axis(role).ok());
        let is_sideways = error.axis().is_some() && sideways.contains(&error.axis());
        if error.kind() != ErrorKind::Stopped || !is_sideways {
            return false;
        }
        let stage = self.microscope.stage();
        let Ok(now) = self.unless_cancelled(stage.status_of(&target.axes())).await else {
            return false;
        };
        now.position().iter().all(|(name, at)| {
            stage.axis(name).is_ok_and(|axis| {
                let (slack, run_up) =
                    (axis.tolerance.max(axis.step), axis.backlash.abs().max(RUN_UP));
                start.get(name).is_some_and(|start| (at - start).abs() <= slack)
                    || target.get(name).is_some_and(|end| (at - end).abs() <= run_up + slack)
            })
        })
    }

    /// The first place of `route` to which [`move_to`](Self::move_to) would be refused, and why.
    pub(crate) async fn first_refused(
        &self,
        route: Vec<Position>,
    ) -> Result<Option<(usize, Error)>> {
        let route: Vec<Move> = route.into_iter().map(request_for).collect();
        self.unless_cancelled(self.microscope.stage().first_refused(&route)).await
    }

    /// Takes a frame. Its pixel size is that [on the sample](Microscope::sample_pixel_size), and never
    /// that of a camera's chip. It is refused if the beam is off or blanked before or after the
    /// exposure. Dropping it abandons the frame.
    pub async fn snap(&mut self) -> Result<Frame> {
        self.take_frame(false).await
    }

    /// [`snap`](Self::snap), for a frame that is kept and not measured. It stays as its camera has
    /// described it, if that knows the size of its chip's pixels: the camera may not see the scanned field.
    pub(crate) async fn snap_to_keep(&mut self) -> Result<Frame> {
        self.take_frame(self.microscope.imager()?.sensor().pixel_size.is_some()).await
    }

    async fn take_frame(&mut self, keeps_chip_size: bool) -> Result<Frame> {
        let (imager, position) = (self.microscope.imager()?, self.position().await?);
        self.require_beam().await?;
        let mut frame = self.unless_cancelled(imager.acquire()).await?;
        self.require_beam().await?;
        if !keeps_chip_size {
            let on_sample = self.microscope.sample_pixel_size(&frame);
            frame.pixel_size = self.cancel.run_until_cancelled(on_sample).await.flatten();
        }
        self.frames.fetch_add(1, Ordering::Relaxed);
        self.emit(&RoutineEvent::Frame(&frame, &position));
        self.report_progress();
        Ok(frame)
    }

    /// Refuses to go on if images would be taken without the beam.
    pub(crate) async fn require_beam(&self) -> Result<()> {
        match self.microscope.exposing_beam() {
            Some(beam) => self.unless_cancelled(require_beam(&**beam)).await,
            None => Ok(()),
        }
    }

    pub(crate) async fn field_of_view(&self) -> Result<f64> {
        self.call(self.microscope.beam()?.field_of_view()).await
    }

    /// Metres in a pixel of the next frame.
    pub(crate) async fn scanned_pixel(&self) -> Result<f64> {
        let imager = self.microscope.imager()?;
        let settings = self.call(imager.settings()).await?;
        let width = settings.size.map_or(imager.sensor().width, |[width, _]| width);
        Ok(self.field_of_view().await? / width as f64 * f64::from(settings.binning))
    }

    pub(crate) async fn zoom(&self, field_of_view: f64) -> Result<()> {
        self.call(self.microscope.beam()?.set_field_of_view(field_of_view)).await
    }

    /// [`zoom`](Self::zoom) for clearing up, which is sent even after a cancel.
    pub(crate) async fn zoom_back(&self, field_of_view: f64) -> Result<()> {
        reply(self.microscope.beam()?.set_field_of_view(field_of_view)).await
    }

    pub(crate) async fn read(&self, role: StageRole) -> Result<f64> {
        let name = self.microscope.axis(role)?;
        Ok(self.position().await?[name])
    }

    /// Where the axis was last sent. A place to come back to must be this and no reading, whose error
    /// would add up from run to run. Corrections that an image confirms go by the reading.
    pub(crate) async fn setpoint(&self, role: StageRole) -> Result<f64> {
        let name = [self.microscope.axis(role)?.to_owned()];
        Ok(self.unless_cancelled(self.microscope.stage().setpoints(&name)).await?[&name[0]])
    }

    pub(crate) async fn move_axis(&self, role: StageRole, target: f64) -> Result<f64> {
        let name = self.microscope.axis(role)?;
        Ok(self.move_to(Position::from([(name, target)])).await?[name])
    }

    /// `x` and `y`.
    pub(crate) async fn place(&self) -> Result<Vector2<f64>> {
        Ok(Vector2::new(self.read(StageRole::X).await?, self.read(StageRole::Y).await?))
    }

    pub(crate) async fn go(&self, place: Vector2<f64>) -> Result<Vector2<f64>> {
        let names = [self.microscope.axis(StageRole::X)?, self.microscope.axis(StageRole::Y)?];
        let reached = self.move_to([(names[0], place.x), (names[1], place.y)].into()).await?;
        Ok(names.map(|name| reached[name]).into())
    }

    /// Comes back to the present place from one side, so that later moves find no play to take up.
    pub(crate) async fn take_up_play(&self) -> Result<Vector2<f64>> {
        let here =
            Vector2::new(self.setpoint(StageRole::X).await?, self.setpoint(StageRole::Y).await?);
        self.go(here.add_scalar(-RUN_UP)).await?;
        self.go(here).await.map(|_| here)
    }

    /// A scope that images with the ion beam and shifts that, with a calibration of its own. Its
    /// frames count as this one's, and this one tells the progress.
    pub(crate) fn through_ion_beam(&self) -> Result<Self> {
        let ion = Self::new(self.microscope.through_ion_beam()?, self.cancel.clone());
        let (listeners, frames) = (self.listeners.clone(), self.frames.clone());
        Ok(Self { listeners, frames, is_ion_side: true, ..ion })
    }

    /// Tells the operator at once of something that may be wrong.
    pub fn warn(&self, warning: &str) {
        self.emit(&RoutineEvent::Warning(warning));
    }

    fn frames(&self) -> usize {
        self.frames.load(Ordering::Relaxed)
    }

    fn report_progress(&self) {
        if self.is_ion_side {
            return;
        }
        let (frames, expected_frames) = (self.frames(), self.expected_frames.max(self.frames()));
        self.emit(&RoutineEvent::Progress { phase: &self.phase, frames, expected_frames });
    }

    fn emit(&self, event: &RoutineEvent<'_>) {
        self.listeners.iter().for_each(|listener| listener(event));
    }
}

fn request_for(target: Position) -> Move {
    Move::to(target).with_backlash(RUN_UP).in_steps()
}

/// Metres in a pixel of `frame`.
pub(crate) fn pixel_size(frame: &Frame) -> Result<f64> {
    let message = "the images have no scale on the sample; name a beam under [column] that tells \
        its field of view, and give its `field_constant` if the driver needs one";
    frame
        .pixel_size
        .filter(|size| *size > 0.0)
        .ok_or_else(|| Error::new(ErrorKind::Unsupported, message))
}

/// Metres across the shorter side of `frame`.
pub(crate) fn field(frame: &Frame) -> Result<f64> {
    Ok(pixel_size(frame)? * frame.width().min(frame.height()) as f64)
}

pub(crate) fn correlate(reference: &Frame, frame: &Frame) -> Result<Shift> {
    correlate_within(reference, frame, None)
}

fn correlate_within(reference: &Frame, frame: &Frame, area: Option<Roi>) -> Result<Shift> {
    let [reference, frame] = shared_rows([reference, frame]);
    area.into_iter().fold(Correlation::new(), Correlation::with_region).measure(&reference, &frame)
}

/// Metres in the image by which the content moved. Without a confident match it is a miss, so that
/// nothing moves on a guess.
pub(crate) fn displacement(reference: &Frame, frame: &Frame) -> Step<Vector2<f64>> {
    displacement_within(reference, frame, None)
}

/// [`displacement`] of one `area` alone, if that is given.
pub(crate) fn displacement_within(
    reference: &Frame,
    frame: &Frame,
    area: Option<Roi>,
) -> Step<Vector2<f64>> {
    let found = correlate_within(reference, frame, area)?;
    if found.is_confident() {
        Ok(Vector2::from(found.shift) * pixel_size(frame)?)
    } else {
        missed(NO_MATCH)
    }
}

impl std::fmt::Debug for Scope {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scope")
            .field("microscope", &self.microscope)
            .field("calibration", &self.calibration)
            .field("phase", &self.phase)
            .finish_non_exhaustive()
    }
}
