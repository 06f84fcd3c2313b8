//! One run of a protocol: images before, each stage as one job or several, and images after.

use parfocal_hal::milling::{Job, Mill, Progress};
use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Frame, Position, Result, invalid, reply};
use parfocal_imaging::{Annotations, encode_ome_tiff};

use super::anchor::Anchor;
use super::{
    Ledger, MillProtocol, MillingStage, Realign, Resume, StageEntry, count, preview, roughly,
};
use crate::report::{Step, missed};
use crate::{Halt, Session};

/// The shapes, drawn on the first ion image.
pub(super) const SHAPES: &str = "shapes.png";
/// A stage is cut into jobs of no less than this many seconds, and this share of it.
const SHORTEST_JOB: f64 = 10.0;
const SMALLEST_SHARE: f64 = 0.005;
/// The last job of a stage may be this many times as long as the others, rather than leave a crumb.
const LAST_JOB: f64 = 1.25;
/// Metres and radians by which the stage may differ from that of the run which is resumed.
const SAME_PLACE: f64 = 5e-6;
const SAME_ANGLE: f64 = 0.005;
/// How often in a stage the progress is told.
const REPORTS: f64 = 10.0;

struct Run<'a> {
    settings: &'a MillProtocol,
    electron: &'a mut Session,
    ion: Session,
    mill: Mill,
    ledger: Ledger,
    anchor: Option<Anchor>,
    /// The stage, and the tenth of it, that the operator was last told of.
    told: Option<(usize, u32)>,
}

/// Mills what `entries` do not show as finished, updates them, and says what was done.
pub(super) async fn mill(
    settings: &MillProtocol,
    session: &mut Session,
    entries: &mut Vec<StageEntry>,
) -> Step<String> {
    let position = session.position().await?;
    let mut remarks = String::new();
    if let Some(resume) = &settings.resume {
        resume.carry_over(entries)?;
        check_place(session, &resume.ledger.position, &position)?;
        for entry in entries.iter().filter(|entry| entry.interrupted > 0.0) {
            let percent = (100.0 * entry.interrupted).ceil();
            remarks += &format!(
                "; `{}` had been interrupted, and may be up to {percent}% too deep",
                entry.name
            );
        }
    }
    let finished_before = entries.iter().filter(|entry| entry.is_finished()).count();
    if finished_before == entries.len() {
        return Ok("every stage was milled before, and none again".into());
    }
    let seconds_before: f64 = entries.iter().map(|entry| entry.seconds).sum();
    let (ion, mill) =
        (session.through_ion_beam()?, session.microscope().ion_column()?.mill.clone());
    let fields = [session.field_of_view().await?, ion.field_of_view().await?];
    let ledger = Ledger { format: Ledger::FORMAT, position, stages: entries.clone(), area: None };
    let mut run = Run { settings, electron: session, ion, mill, ledger, anchor: None, told: None };

    let milled = run.mill_all().await;
    // This goes past the session, which sends nothing after a cancel.
    let mut restored = Ok(());
    for (session, field) in [&*run.electron, &run.ion].into_iter().zip(fields) {
        restored = restored.and(reply(session.microscope().beam()?.set_field_of_view(field)).await);
    }
    milled?;
    restored?;
    *entries = run.ledger.stages;
    let seconds = entries.iter().map(|entry| entry.seconds).sum::<f64>() - seconds_before;
    let mut words =
        format!("milled {} in {}", count(entries.len() - finished_before), roughly(seconds));
    match entries.iter().map(|entry| entry.drift).sum() {
        0.0 => {}
        drift => words += &format!(", correcting {} of drift", Length(drift)),
    }
    if finished_before > 0 {
        words += &format!("; {} had been milled before", count(finished_before));
    }
    Ok(words + &remarks)
}

fn check_place(session: &Session, then: &Position, now: &Position) -> Result<()> {
    for (name, was) in then.iter() {
        let axis = session.microscope().stage().axis(name)?;
        let is_angle = axis.dimension == parfocal_hal::units::Dimension::Angle;
        let apart = now.get(name).map_or(f64::INFINITY, |is| axis.shortest_way(is - was).abs());
        if apart > if is_angle { SAME_ANGLE } else { SAME_PLACE } {
            let message = format!(
                "it was at {} in the earlier run; move it back, and resume then",
                axis.show(was)
            );
            return Err(Error::new(ErrorKind::Refused, message).on_axis(name));
        }
    }
    Ok(())
}

impl Run<'_> {
    async fn mill_all(&mut self) -> Step<()> {
        let stages = &self.settings.protocol.stages;
        let pending =
            Vec::from_iter((0..stages.len()).filter(|i| !self.ledger.stages[*i].is_finished()));
        let is_aligned =
            |index: &usize| stages[*index].is_aligned && self.settings.realign != Realign::Never;
        let last_aligned = pending.iter().copied().rfind(is_aligned);
        let first_aligned = pending.iter().copied().find(is_aligned);

        let before = self.take_both("before", preview::widest_field(stages)).await?;
        self.keep(SHAPES, &preview::draw(&before, stages, &self.ledger.stages)?)?;
        self.anchor = match (&self.settings.resume, first_aligned) {
            (
                Some(Resume {
                    ledger: Ledger { area: Some(area), .. },
                    reference: Some(reference),
                }),
                _,
            ) => Some(Anchor::new(reference.clone(), *area)),
            (_, Some(index)) => {
                self.ion.zoom(stages[index].job.field_of_view).await?;
                Some(Anchor::on_area(self.ion.snap().await?, stages[index].alignment_area))
            }
            (_, None) => None,
        };
        self.keep_anchor()?;
        for &index in &pending {
            let stage = &stages[index];
            self.mill_stage(index, stage).await.map_err(|halt| match halt {
                Halt::Error(error) if error.kind() != ErrorKind::Cancelled => {
                    stage.blame(&error).into()
                }
                halt => halt,
            })?;
            let is_new_anchor = stage.is_fiducial && last_aligned.is_some_and(|last| last > index);
            if let Some(anchor) = self.anchor.as_mut().filter(|_| is_new_anchor) {
                // On a bare sample this finds nothing, and the shapes then count from the fiducial.
                match anchor.realign(&mut self.ion, None).await {
                    Ok(drift) => self.ledger.stages[index].drift += drift,
                    Err(Halt::Missed(_)) => {}
                    Err(error) => return Err(error),
                }
            }
            self.ion.zoom(stage.job.field_of_view).await?;
            let image = self.ion.snap().await?;
            self.keep_image(&format!("stage-{:02}.ome.tif", index + 1), &image)?;
            if let Some(anchor) = self.anchor.as_mut().filter(|_| is_new_anchor) {
                anchor.move_to_fiducial(image, &stage.job)?;
                self.keep_anchor()?;
            }
        }
        self.take_both("after", preview::widest_field(stages)).await?;
        Ok(())
    }

    async fn mill_stage(&mut self, index: usize, stage: &MillingStage) -> Step<()> {
        let realign = if stage.is_aligned { self.settings.realign } else { Realign::Never };
        // A number of passes cannot be shared out, and a nozzle would go in and out for every job.
        let is_divisible =
            stage.job.gas.is_none() && stage.job.shapes.iter().all(|shape| shape.passes.is_none());
        while !self.ledger.stages[index].is_finished() {
            self.tell(index, 0.0);
            let mut longest = f64::INFINITY;
            if let Some(anchor) = self.anchor.as_mut().filter(|_| realign != Realign::Never) {
                self.ledger.stages[index].drift += match anchor
                    .realign(&mut self.ion, Some(anchor.area))
                    .await
                {
                    Err(Halt::Missed(why)) => {
                        return missed(format!(
                            "milling stopped before going on with `{}`, since the fiducial was not found: {why}. \
                             To mill without drift correction, set `realign` to `never`",
                            stage.name
                        ));
                    }
                    drift => drift?,
                };
                if realign == Realign::AsNeeded && is_divisible {
                    longest =
                        anchor.longest_job().min(stage.alignment_interval.unwrap_or(f64::INFINITY));
                }
            }
            let entry = &self.ledger.stages[index];
            let whole =
                if entry.jobs > 0 { entry.seconds / entry.milled } else { entry.expected_seconds };
            let (share, left) =
                ((longest.max(SHORTEST_JOB) / whole).max(SMALLEST_SHARE), 1.0 - entry.milled);
            self.mill_share(index, &stage.job, if LAST_JOB * share < left { share } else { left })
                .await?;
        }
        Ok(())
    }

    /// Mills `share` of the depth of `whole`, with an entry in the ledger before and after.
    async fn mill_share(&mut self, index: usize, whole: &Job, share: f64) -> Result<()> {
        let mut job = whole.clone();
        for shape in &mut job.shapes {
            shape.depth *= share;
            shape.seconds = shape.seconds.map(|seconds| seconds * share);
        }
        self.ledger.stages[index].interrupted += share;
        self.keep_ledger()?;
        let (mill, cancel) = (self.mill.clone(), self.ion.cancel.clone());
        let (mut running, mut progress) = (std::pin::pin!(mill.run(&job, &cancel)), mill.watch());
        let milled = loop {
            tokio::select! {
                biased;
                milled = &mut running => break milled,
                Ok(()) = progress.changed() => {
                    let now = *progress.borrow_and_update();
                    let part = now.elapsed.as_secs_f64() / now.estimate.as_secs_f64().max(1e-9);
                    self.tell(index, share * part.min(1.0));
                }
            }
        };
        // While the mill is busy, its progress is that of somebody else's job.
        let is_busy = milled.as_ref().is_err_and(|error| error.kind() == ErrorKind::Busy);
        let last = if is_busy { Progress::default() } else { *progress.borrow() };
        let entry = &mut self.ledger.stages[index];
        if last.has_finished || !last.has_started {
            entry.interrupted =
                Some(entry.interrupted - share).filter(|left| *left > 1e-9).unwrap_or(0.0);
        }
        if last.has_finished {
            entry.milled = if share >= 1.0 - entry.milled { 1.0 } else { entry.milled + share };
            entry.jobs += 1;
            entry.seconds += last.elapsed.as_secs_f64();
        }
        let kept = self.keep_ledger();
        milled.and(kept)
    }

    /// Tells the operator how far it is, with `more` of the stage milled than the ledger has.
    fn tell(&mut self, index: usize, more: f64) {
        let stages = &self.ledger.stages;
        let tenths = ((stages[index].milled + more) * REPORTS) as u32;
        if self.told.replace((index, tenths)) == Some((index, tenths)) {
            return;
        }
        let left = |entry: &StageEntry| (1.0 - entry.milled) * entry.expected_seconds;
        let seconds = stages.iter().map(left).sum::<f64>() - more * stages[index].expected_seconds;
        let phase = format!(
            "stage {} of {}, {}: {:.0}%, about {} left in all",
            index + 1,
            stages.len(),
            stages[index].name,
            f64::from(tenths) * 100.0 / REPORTS,
            roughly(seconds.max(0.0))
        );
        self.electron.set_phase(&phase, 0);
    }

    /// Keeps an image by each beam, and returns the ions'.
    async fn take_both(&mut self, when: &str, field: f64) -> Result<Frame> {
        self.electron.set_phase(&format!("taking the images {when}"), 2);
        self.electron.zoom(field).await?;
        let image = self.electron.snap().await?;
        self.keep_image(&format!("{when}-electron.ome.tif"), &image)?;
        self.ion.zoom(field).await?;
        let image = self.ion.snap().await?;
        self.keep_image(&format!("{when}-ion.ome.tif"), &image).map(|()| image)
    }

    fn keep_anchor(&mut self) -> Result<()> {
        if let Some(anchor) = &self.anchor {
            self.keep_image(Ledger::REFERENCE, &anchor.reference)?;
            self.ledger.area = Some(anchor.area);
        }
        self.keep_ledger()
    }

    fn keep_ledger(&self) -> Result<()> {
        self.keep(Ledger::FILE, format!("{:#}\n", serde_json::json!(self.ledger)).as_bytes())
    }

    fn keep_image(&self, file: &str, image: &Frame) -> Result<()> {
        if self.settings.logbook.is_none() {
            return Ok(());
        }
        let placed = self
            .ledger
            .position
            .iter()
            .fold(Annotations::new(), |all, (axis, at)| all.position(axis, at));
        self.keep(
            file,
            &encode_ome_tiff(image, &placed).map_err(|error| invalid(error.to_string()))?,
        )
    }

    fn keep(&self, file: &str, bytes: &[u8]) -> Result<()> {
        self.settings.logbook.iter().try_for_each(|logbook| logbook.keep(file, bytes))
    }
}
