//! Aligning the mirror, and misaligning a simulated one for practice.

mod binning;
mod recording;
mod request;

use std::path::PathBuf;

use parfocal_align::{Alignment, Outcome, Settings, Verdict, preflight};
use parfocal_hal::{
    CancellationToken, Error, ErrorKind, Mirror, MirrorAxis, Result, invalid, unless_cancelled,
};
use serde_json::json;

pub use request::Align;

use self::binning::FinerBinning;
use crate::event::Event;
use crate::records::{ALIGN, Recorder};
use crate::session::Session;
use crate::work::MirrorUse;

/// How an alignment ended, and where it is recorded.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recorded {
    /// The alignment's own result. After a tripped interlock it is `failed`, and says so.
    pub outcome: Outcome,
    /// The record.
    pub folder: PathBuf,
    /// What could not be saved or put back, and why. Tell the operator.
    pub problems: Vec<String>,
}

impl Session {
    /// Aligns the engaged mirror, keeps a record of the run, and saves the result.
    ///
    /// A binning that makes pixels larger than 30 µm is lowered for the run, if the camera lets it be.
    ///
    /// It fails only before the search has begun. After that the outcome tells how it ended, also
    /// if it was cancelled or the interlock tripped. Dropping it stops the hardware.
    pub async fn align(&self, mut request: Align) -> Result<Recorded> {
        request.settings = self.alignment_settings(&request)?;
        request.settings.max_frames.get_or_insert(request.strategy.default_frames());
        request.settings.validate()?;
        let (mirror, state) = (self.mirror_for(&request)?, self.state()?);
        if let (None, Some(state)) = (&request.calibration, &state) {
            request.calibration =
                state.calibration(request.strategy.name(), &request.settings.axes)?;
        }
        let _recording = self.recording();
        let (request, devices) = (&request, &self.shared.devices);
        let work = |cancel| async move {
            let is_confirmed = unless_cancelled(&cancel, self.overrules_objection(&mirror)).await?;
            let _allowed = match request.settings.axes.contains(&MirrorAxis::Z) {
                true => unless_cancelled(&cancel, devices.allow_rise()).await?,
                false => None,
            };
            devices.noting_changes(self.search(request, mirror, is_confirmed, &cancel)).await
        };
        let ((mut recorded, recorder), trip) =
            self.supervised(MirrorUse::NeedsItIn, work).await.with_trip()?;
        let Recorded { outcome, folder, problems } = &mut recorded;
        if let Some(trip) = trip {
            outcome.status = Verdict::Failed;
            outcome.uncertainty = None;
            outcome.reason = trip;
        }
        problems.extend(recorder.finish(recording::result(outcome, &request.settings)).await);
        if let Some(state) = state
            && let Err(error) = state.note_run(outcome, &request.settings.axes, folder)
        {
            problems.push(error.to_string());
        }
        Ok(recorded)
    }

    /// The mirror, with the blanker of `request` if it needs one.
    fn mirror_for(&self, request: &Align) -> Result<Mirror> {
        let mirror = self.mirror()?;
        let has_shutter = self.shared.devices.imager(None)?.sensor().has_shutter;
        match &request.blanker {
            None => Ok(mirror),
            Some(_) if has_shutter => {
                Err(invalid("the camera's shutter takes the dark frame; leave out `blank`"))
            }
            Some(_) if mirror.beam().is_some() => {
                Err(invalid("the instrument controls its own beam; leave out `blank`"))
            }
            Some(blanker) => Ok(mirror.with_beam(blanker.clone())),
        }
    }

    /// Starts the record and runs the strategy. The record gets its result later, once it is known
    /// what the interlock has made of the mirror.
    async fn search(
        &self,
        request: &Align,
        mirror: Mirror,
        is_confirmed: bool,
        cancel: &CancellationToken,
    ) -> Result<(Recorded, Recorder)> {
        let imager = mirror.imager()?;
        let preparing = async {
            if let Some(objection) = preflight(&mirror).await?.filter(|_| !is_confirmed) {
                let advice = "or confirm that you mean it, with --yes on the command line";
                return Err(Error::new(ErrorKind::Refused, objection.message).with_note(advice));
            }
            let binning = FinerBinning::choose(imager, request.dark.as_ref()).await?;
            Ok((recording::header(request, &mirror).await?.of_instrument(self.file()), binning))
        };
        let cancelled = || Error::new(ErrorKind::Cancelled, "cancelled before anything moved");
        let (header, binning) =
            cancel.run_until_cancelled(preparing).await.ok_or_else(cancelled)??;
        let folder = self.shared.storage.record_folder(request.folder.clone(), ALIGN)?;
        let recorder = Recorder::create(folder.path(), &header)?;
        if let Some(dark) = &request.dark {
            recorder.save_given_dark(dark.clone().into());
        }

        let (log, listener) = (recorder.clone(), self.clone());
        let alignment = Alignment::new(mirror.clone())
            .with_settings(request.settings.clone())
            .with_calibration(request.calibration.clone())
            .with_dark(request.dark.clone())
            .on_event(move |event| {
                recording::log(&log, event);
                listener.tell(|| Event::Alignment(event));
            });
        let binning_note = match &binning {
            Some(binning) => binning.apply(imager).await,
            None => None,
        };
        let ended = alignment.run(request.strategy.as_ref(), cancel).await;
        let mut problems = Vec::new();
        if let Some(binning) = &binning
            && let Err(error) = binning.undo(imager).await
        {
            problems.push(format!("the binning was not put back ({error})"));
        }
        match ended {
            Ok(mut outcome) => {
                outcome.notes.extend(binning_note);
                Ok((Recorded { outcome, folder: folder.path().into(), problems }, recorder))
            }
            Err(error) => {
                let result = json!({ "status": Verdict::Failed, "reason": error.to_string() });
                recorder.finish(result).await;
                Err(error)
            }
        }
    }

    /// The settings that `request` comes to on this mirror, or why it cannot be carried out.
    pub fn alignment_settings(&self, request: &Align) -> Result<Settings> {
        let devices = &self.shared.devices;
        let mut settings = request.settings.clone();
        settings.min_step = devices.mirror.clone()?.layout().min_step;
        settings.axes = request.axes.clone().unwrap_or_else(|| devices.mirror_axes.clone());
        settings.validate()?;
        match settings.axes.iter().find(|axis| !devices.mirror_axes.contains(axis)) {
            Some(axis) => Err(invalid(format!("this mirror has no axis {axis}; leave it out"))),
            None => Ok(settings),
        }
    }

    /// Shifts the [simulator](Self::simulator)'s focus, so that the engaged mirror is `offset` past
    /// it in `l`, `s` and `z`. No motor turns, so the positions give nothing away. Dropping it has
    /// no effect.
    pub async fn misalign(&self, offset: [f64; 3]) -> Result<()> {
        let message = "that is only for a mirror that is wholly simulated";
        let simulator = self.simulator().ok_or_else(|| invalid(message))?;
        // The new focus lies near wherever the mirror stands.
        self.unless_cancelled(self.require_engaged()).await?;
        simulator.misalign(offset)
    }

    /// Whether the operator wants to go on despite a doubt about `mirror`. False if there is no
    /// doubt, or nobody to ask.
    pub(super) async fn overrules_objection(&self, mirror: &Mirror) -> Result<bool> {
        let Some(ask) = &self.operator else { return Ok(false) };
        match preflight(mirror).await? {
            Some(objection) => Ok(ask(objection).await),
            None => Ok(false),
        }
    }
}
