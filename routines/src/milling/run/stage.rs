//! One stage of a run: aiming the beam, and milling it as one job or several.

use nalgebra::Vector2;
use parfocal_hal::milling::Progress;
use parfocal_hal::units::Time;
use parfocal_hal::{Error, ErrorKind, Result};

use super::Run;
use crate::milling::anchor::shift_back;
use crate::milling::depth::{Depth, Layer};
use crate::milling::{MillingStage, Realign, StageEntry};
use crate::report::{Step, missed};
use crate::{Halt, Mover};

/// A stage is cut into jobs of no less than this many seconds, and this share of it.
const SHORTEST_JOB: f64 = 10.0;
const SMALLEST_SHARE: f64 = 0.005;
/// The last job of a stage may be this many times as long as the others, rather than leave a crumb.
const LAST_JOB: f64 = 1.25;
/// The share of a stage after which the ledger is kept again while a job runs.
const LEDGER_STEP: f64 = 0.02;

impl Run<'_> {
    /// Mills what the ledger does not show of `stage`, which has that `index` there.
    pub(super) async fn mill_stage(&mut self, index: usize, stage: &MillingStage) -> Step<()> {
        // A number of passes cannot be shared out, and a nozzle would go in and out for every job.
        let is_divisible = self.settings.realign == Realign::AsNeeded
            && stage.job.gas.is_none()
            && stage.job.shapes.iter().all(|shape| shape.passes.is_none());
        // The share that jobs of this run have finished, and the seconds that they took.
        let (mut finished, mut seconds) = (0.0, 0.0);
        while !self.ledger.stages[index].is_finished() {
            self.tell(index);
            let shift = match self.aim(index, stage).await {
                Err(Halt::Missed(why)) => {
                    return missed(format!(
                        "milling stopped before going on with `{}`, since the fiducial was not found: {why}. \
                         To mill without drift correction, set `realign` to `never`",
                        stage.name
                    ));
                }
                shift => shift?,
            };
            let longest = match &self.anchor {
                Some(anchor) if is_divisible && stage.is_aligned => {
                    anchor.longest_job().min(stage.alignment_interval.unwrap_or(f64::INFINITY))
                }
                _ => f64::INFINITY,
            };
            let entry = &self.ledger.stages[index];
            let whole = if seconds > 0.0 { seconds / finished } else { entry.expected_seconds };
            let share = (longest.max(SHORTEST_JOB) / whole).max(SMALLEST_SHARE);
            let milling =
                stage.job.shapes.iter().zip(&entry.depths).filter(|(s, _)| !s.is_exclusion);
            let shallowest = milling.map(|(_, depth)| depth.milled).fold(1.0, f64::min);
            let level = if shallowest + LAST_JOB * share < 1.0 { shallowest + share } else { 1.0 };
            let layer = Layer::new(&stage.job, entry.depths.clone(), level);
            let (milled_before, seconds_before) = (layer.share_of(&entry.depths), entry.seconds);
            if milled_before >= 1.0 {
                // The user has chosen to leave out all that was left of it.
                self.ledger.stages[index].milled = 1.0;
                return Ok(self.keep_ledger()?);
            }
            self.mill_shifted(index, &layer, shift).await?;
            finished += self.ledger.stages[index].milled - milled_before;
            seconds += self.ledger.stages[index].seconds - seconds_before;
        }
        Ok(())
    }

    /// Corrects the drift if `stage` asks for that, and returns the further beam shift that its
    /// current then needs.
    async fn aim(&mut self, index: usize, stage: &MillingStage) -> Step<Option<Vector2<f64>>> {
        let Some(anchor) = self.anchor.as_mut().filter(|_| self.settings.aligns(stage)) else {
            return Ok(None);
        };
        self.ledger.stages[index].drift += anchor.realign(&mut self.ion, Some(anchor.area)).await?;
        let setting = self.ion.unless_cancelled(self.mill.check(&stage.job)).await?;
        if let Some((_, shift)) = self.shifts.iter().find(|(known, _)| *known == setting) {
            return Ok(Some(*shift));
        }
        let shift = anchor.shift_for(&mut self.ion, &stage.job).await?;
        self.shifts.push((setting, shift));
        Ok(Some(shift))
    }

    /// Mills `layer` with the beam shifted further by `shift`, and takes that back.
    async fn mill_shifted(
        &mut self,
        index: usize,
        layer: &Layer,
        shift: Option<Vector2<f64>>,
    ) -> Step<()> {
        let Some(shift) = shift else { return Ok(self.mill_layer(index, layer).await?) };
        let before = Mover::Beam.read(&self.ion).await?;
        Mover::Beam.set(&self.ion, before + shift).await?;
        let milled = self.mill_layer(index, layer).await;
        Ok(milled.and(shift_back(&self.ion, before).await)?)
    }

    /// Mills `layer`, with an entry in the ledger before, during and after.
    async fn mill_layer(&mut self, index: usize, layer: &Layer) -> Result<()> {
        let entry = &self.ledger.stages[index];
        // What the user has chosen to mill again stays on the record.
        let accepted = (entry.interrupted - entry.doubt()).max(0.0);
        let enter = |entry: &mut StageEntry, depths: Vec<Depth>| {
            entry.milled = layer.share_of(&depths);
            entry.depths = depths;
            entry.interrupted = accepted + entry.doubt();
        };
        enter(&mut self.ledger.stages[index], layer.during(&Progress::default()));
        self.keep_ledger()?;
        let mut kept_at = self.ledger.stages[index].milled;
        let (mill, cancel) = (self.mill.clone(), self.ion.cancel.clone());
        let (mut running, mut progress) =
            (std::pin::pin!(mill.run(&layer.job, &cancel)), mill.watch());
        let mut milled = loop {
            tokio::select! {
                biased;
                milled = &mut running => break milled,
                Ok(()) = progress.changed() => {
                    let now = *progress.borrow_and_update();
                    enter(&mut self.ledger.stages[index], layer.during(&now));
                    if self.ledger.stages[index].milled >= kept_at + LEDGER_STEP {
                        kept_at = self.ledger.stages[index].milled;
                        // The ledger before still holds, and the one after the job reports a failure.
                        self.keep_ledger().ok();
                    }
                    self.tell(index);
                }
            }
        };
        // While the mill is busy, its progress is that of somebody else's job.
        let is_busy = milled.as_ref().is_err_and(|error| error.kind() == ErrorKind::Busy);
        let mut last = if is_busy { Progress::default() } else { *progress.borrow() };
        if last.has_finished && layer.may_lack_its_end(&last) {
            last.has_finished = false;
            last.unseen = last.estimate.saturating_sub(last.elapsed);
            let message = format!(
                "the job ended {} early, so its last shape may be unfinished; was it stopped at the \
                 microscope, or is the machine's estimate too long?",
                Time(last.unseen.as_secs_f64())
            );
            milled = milled.and(Err(Error::new(ErrorKind::Stopped, message)));
        }
        let entry = &mut self.ledger.stages[index];
        enter(entry, layer.after(&last));
        entry.jobs += usize::from(last.has_finished);
        entry.seconds += last.elapsed.as_secs_f64();
        let kept = self.keep_ledger();
        milled.and(kept)
    }
}
