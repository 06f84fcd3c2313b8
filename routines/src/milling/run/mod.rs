//! One run of a protocol: images before, each stage as one job or several, and images after.

mod stage;

use nalgebra::Vector2;
use parfocal_hal::milling::{IonSetting, Mill};
use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Frame, Result, invalid};
use parfocal_imaging::{Annotations, encode_ome_tiff};

use super::anchor::Anchor;
use super::visit::Visit;
use super::{Ledger, MillProtocol, MillingStage, StageEntry, count, orientation, preview, roughly};
use crate::report::Step;
use crate::{Halt, Scope};

/// The shapes, drawn on the first ion image.
pub(super) const SHAPES: &str = "shapes.png";
/// How often in a stage the progress is told.
const REPORTS: f64 = 10.0;

struct Run<'a> {
    settings: &'a MillProtocol,
    electron: &'a mut Scope,
    ion: Scope,
    mill: Mill,
    ledger: Ledger,
    anchor: Option<Anchor>,
    /// The further beam shift that each milling current has been found to need.
    shifts: Vec<(IonSetting, Vector2<f64>)>,
    /// The stage, and the tenth of it, that the operator was last told of.
    told: Option<(usize, u32)>,
}

/// Mills what `entries` do not show as finished, updates them, and says what was done.
pub(super) async fn mill(
    settings: &MillProtocol,
    scope: &mut Scope,
    has_yes: bool,
    entries: &mut Vec<StageEntry>,
) -> Step<String> {
    let position = scope.position().await?;
    let visit = Visit::at(&position, settings, scope)?;
    if let Some(resume) = &settings.resume {
        resume.carry_over(entries)?;
    }
    let finished_before = entries.iter().filter(|entry| entry.is_finished()).count();
    if finished_before == entries.len() {
        return Ok("every stage was milled before, and none again".into());
    }
    let mut remarks = Vec::new();
    for entry in entries.iter_mut() {
        remarks.extend(entry.settle(settings.interrupted)?);
    }
    let anchor = admit(settings, scope, &visit, entries).await?;
    if !has_yes {
        let message = "milling cannot be undone, so on real hardware it needs a yes; answer at a \
            terminal, or give --yes (yes=True in Python)";
        return Err(Error::new(ErrorKind::Refused, message).into());
    }
    if let (Some(logbook), Some(resume)) = (&scope.logbook, &settings.resume) {
        logbook.continues(resume);
    }
    remarks.iter().for_each(|remark| scope.warn(remark));
    let seconds_before: f64 = entries.iter().map(|entry| entry.seconds).sum();
    let (ion, mill) = (scope.through_ion_beam()?, scope.microscope().ion_column()?.mill.clone());
    let fields = [scope.field_of_view().await?, ion.field_of_view().await?];
    let ledger = Ledger {
        format: Ledger::FORMAT,
        position,
        stages: entries.clone(),
        area: None,
        has_fiducial: false,
    };
    let mut run = Run {
        settings,
        electron: scope,
        ion,
        mill,
        ledger,
        anchor,
        shifts: Vec::new(),
        told: None,
    };

    let milled = run.mill_all().await;
    let mut restored = Ok(());
    for (scope, field) in [&*run.electron, &run.ion].into_iter().zip(fields) {
        restored = restored.and(scope.zoom_back(field).await);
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
    remarks.insert(0, words);
    Ok(remarks.join("; "))
}

/// The stages that `entries` do not show as finished, with their indices.
fn pending<'a>(
    settings: &'a MillProtocol,
    entries: &[StageEntry],
) -> Vec<(usize, &'a MillingStage)> {
    let stages = settings.protocol.stages.iter().enumerate();
    stages.filter(|(index, _)| !entries[*index].is_finished()).collect()
}

/// Refuses a run whose tilt or place is unknown, and returns the anchor of an earlier one.
async fn admit(
    settings: &MillProtocol,
    scope: &Scope,
    visit: &Visit<'_>,
    entries: &[StageEntry],
) -> Result<Option<Anchor>> {
    let stages = Vec::from_iter(pending(settings, entries).into_iter().map(|(_, stage)| stage));
    orientation::check(scope, &stages, settings.stage_is_set).await?;
    let mut before_own = stages.iter().take_while(|stage| !stage.is_fiducial);
    visit.anchor(before_own.any(|stage| settings.aligns(stage)))
}

impl Run<'_> {
    async fn mill_all(&mut self) -> Step<()> {
        let stages = &self.settings.protocol.stages;
        let pending = pending(self.settings, &self.ledger.stages);
        let aligned = pending.iter().filter(|(_, stage)| self.settings.aligns(stage));
        let last_aligned = aligned.clone().next_back().map(|(index, _)| *index);
        let first_aligned = aligned.clone().next().map(|(_, stage)| *stage);

        let before = self.take_both("before", preview::widest_field(stages)).await?;
        self.keep(SHAPES, &preview::draw(&before, stages, &self.ledger.stages)?)?;
        if let (None, Some(stage)) = (&self.anchor, first_aligned) {
            self.ion.zoom(stage.job.field_of_view).await?;
            self.anchor = Some(Anchor::on_area(self.ion.snap().await?, stage.alignment_area));
        }
        self.keep_anchor()?;
        for (index, stage) in pending {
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
            // It is kept even if no stage of this run needs it, since a later visit may.
            if stage.is_fiducial {
                let anchor =
                    self.anchor.get_or_insert_with(|| Anchor::on_area(image.clone(), None));
                anchor.move_to_fiducial(image, &stage.job)?;
                self.keep_anchor()?;
            }
        }
        self.take_both("after", preview::widest_field(stages)).await?;
        Ok(())
    }

    /// Tells the operator how far it is.
    fn tell(&mut self, index: usize) {
        let stages = &self.ledger.stages;
        let tenths = (stages[index].milled * REPORTS) as u32;
        if self.told.replace((index, tenths)) == Some((index, tenths)) {
            return;
        }
        let left = |entry: &StageEntry| (1.0 - entry.milled) * entry.expected_seconds;
        let seconds = stages.iter().map(left).sum::<f64>();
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
            self.ledger.has_fiducial = anchor.is_fiducial;
        }
        self.keep_ledger()
    }

    fn keep_ledger(&self) -> Result<()> {
        self.keep(Ledger::FILE, format!("{:#}\n", serde_json::json!(self.ledger)).as_bytes())
    }

    fn keep_image(&self, file: &str, image: &Frame) -> Result<()> {
        if self.electron.logbook.is_none() {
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
        self.electron.logbook.iter().try_for_each(|logbook| logbook.keep(file, bytes))
    }
}
