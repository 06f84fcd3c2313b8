//! Collecting a data set by moving an instrument outward from its aligned position.

use std::time::Duration;

use parfocal_align::preflight;
use parfocal_hal::units::Length;
use parfocal_hal::{
    CameraSettings, CancellationToken, Error, ErrorKind, Frame, Mirror, MirrorAxis, Move, Position,
    Result, require_beam, unless_cancelled,
};
use parfocal_imaging::measure_spot;

use super::plan::WIDEST;
use super::{Collected, Dataset, DatasetStatus};

/// The share by which a frame's exposure may differ from the one that was set, since cameras round.
const SAME_EXPOSURE: f64 = 0.01;

impl Dataset {
    /// Takes the remaining frames on `mirror`, under its guards, and labels each with
    /// the position read back. A new data set takes where the axes stand as the aligned position.
    ///
    /// It runs the checks of an alignment first; `is_confirmed` overrules an
    /// [`Objection`](parfocal_align::Objection). After a cancel or a fault nothing moves further.
    /// Dropping it stops the hardware, but leaves the camera's settings changed.
    pub async fn collect(
        mut self,
        mirror: &Mirror,
        is_confirmed: bool,
        cancel: &CancellationToken,
    ) -> Result<Collected> {
        let imager = mirror.imager()?;
        let found = imager.settings().await?;
        let wanted = self.description.plan.camera(self.as_begun(found))?;
        let work = async {
            let objection = unless_cancelled(cancel, preflight(mirror)).await?;
            if let Some(objection) = objection.filter(|_| !is_confirmed) {
                let fix = "or confirm that you mean it, with --yes on the command line";
                return Err(Error::new(ErrorKind::Refused, objection.message).with_note(fix));
            }
            if wanted != found {
                imager.configure(&wanted).await?;
            }
            self.walk(mirror, cancel).await
        };
        let walked = work.await;
        let restored = if wanted == found { Ok(found) } else { imager.configure(&found).await };
        let status = match walked {
            Err(error) if error.kind() == ErrorKind::Cancelled => DatasetStatus::Cancelled,
            walked => walked?,
        };
        restored.map(|_| self.ended(status))
    }

    /// `found`, with the exposure and the binning of the frames so far, if there are any.
    fn as_begun(&self, mut found: CameraSettings) -> CameraSettings {
        let earlier =
            Duration::try_from_secs_f64(self.samples.earlier_exposure).unwrap_or_default();
        if !earlier.is_zero() && earlier.abs_diff(found.exposure) > earlier.mul_f64(SAME_EXPOSURE) {
            found.exposure = earlier;
        }
        if let Some(frames) = &self.description.frames {
            found.binning = frames.binning;
        }
        found
    }

    async fn walk(&mut self, mirror: &Mirror, cancel: &CancellationToken) -> Result<DatasetStatus> {
        let remaining = self.remaining();
        if remaining.is_empty() {
            return Ok(DatasetStatus::Complete);
        }
        let field = self.field(mirror, cancel).await?;
        let mut status = DatasetStatus::Complete;
        for (index, offset) in remaining {
            if self.should_pause() {
                status = DatasetStatus::Paused;
                break;
            }
            let reached = match field.go(offset).await {
                Err(error)
                    if matches!(error.kind(), ErrorKind::Refused | ErrorKind::OutOfRange) =>
                {
                    continue;
                }
                reached => reached?,
            };
            self.store((index, reached), &field.look().await?, true)?;
        }
        field.go([0.0; 3]).await?;
        Ok(status)
    }

    /// Fixes the aligned position, or makes sure that the axes are still near the one on file.
    async fn field<'a>(
        &mut self,
        mirror: &'a Mirror,
        cancel: &'a CancellationToken,
    ) -> Result<Field<'a>> {
        let axes = self.description.plan.axes.clone();
        let names: Vec<String> = axes.iter().map(|axis| mirror.axis(*axis).into()).collect();
        let now = unless_cancelled(cancel, mirror.stage().status_of(&names)).await?.position();
        let mut origin = Vec::new();
        for (axis, name) in axes.into_iter().zip(&names) {
            let kept = self.description.origin.as_ref().and_then(|origin| origin.get(axis.name()));
            let (at, described) = (kept.unwrap_or(now[name]), mirror.stage().axis(name)?);
            if (now[name] - at).abs() > WIDEST + described.tolerance {
                let (now, at) = (Length(now[name]), Length(at));
                let message = format!(
                    "it is at {now}, far from the data set's aligned position, {at}; move it \
                     back if that is still right, or start a new data set"
                );
                return Err(Error::new(ErrorKind::Refused, message).on_axis(name));
            }
            origin.push((axis, at));
        }
        let field = Field { mirror, cancel, origin };
        if self.description.origin.is_none() {
            if measure_spot(&field.look().await?).is_none() {
                let message = "no light reaches the camera; align the mirror first";
                return Err(Error::new(ErrorKind::Refused, message));
            }
            let origin = field.origin.iter().map(|(axis, at)| (axis.name(), *at));
            self.description.origin = Some(origin.collect());
        }
        Ok(field)
    }
}

/// The space around the aligned position.
struct Field<'a> {
    mirror: &'a Mirror,
    cancel: &'a CancellationToken,
    origin: Vec<(MirrorAxis, f64)>,
}

impl Field<'_> {
    /// Moves to `offset`, and returns it as read back.
    async fn go(&self, offset: [f64; 3]) -> Result<[f64; 3]> {
        let (stage, mut target, mut bounds) = (self.mirror.stage(), Position::new(), Vec::new());
        for &(axis, at) in &self.origin {
            let name = self.mirror.axis(axis);
            // Half a step is held back, since the device rounds targets to whole steps.
            let reach = (WIDEST - 0.5 * stage.axis(name)?.step).max(0.0);
            target.set(name, at + offset[axis as usize].clamp(-reach, reach));
            bounds.push((name, at - reach..=at + reach));
        }
        let request = Move::to(target).in_steps().with_shortest_leg(self.mirror.layout().min_step);
        let request = bounds.into_iter().fold(request, |all, (name, span)| all.within(name, span));
        let reached = stage.perform(request, self.cancel).await?;
        let mut read = [0.0; 3];
        for &(axis, at) in &self.origin {
            read[axis as usize] = reached[self.mirror.axis(axis)] - at;
        }
        Ok(read)
    }

    async fn look(&self) -> Result<Frame> {
        self.require_beam().await?;
        let frame = unless_cancelled(self.cancel, self.mirror.imager()?.acquire()).await?;
        self.require_beam().await.map(|()| frame)
    }

    /// A dark frame with a label would teach an estimator nonsense.
    async fn require_beam(&self) -> Result<()> {
        match self.mirror.beam() {
            Some(beam) => unless_cancelled(self.cancel, require_beam(&**beam)).await,
            None => Ok(()),
        }
    }
}
