//! Aligning the mirror, and misaligning a simulated one for practice.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_align::{Calibration, Fit, Settings, Strategy, preflight};
use parfocal_hal::{Beam, Frame, Mirror, MirrorAxis, Result, invalid, unless_cancelled};
use parfocal_records::{Recorded, RecordedAlignment};

use crate::event::Event;
use crate::session::Session;
use crate::work::MirrorUse;

/// How to align.
#[derive(Clone)]
#[must_use]
pub struct Align {
    strategy: Arc<dyn Strategy>,
    axes: Option<Vec<MirrorAxis>>,
    settings: Settings,
    calibration: Option<Calibration>,
    dark: Option<Frame>,
    blanker: Option<Arc<dyn Beam>>,
    folder: Option<PathBuf>,
}

impl Default for Align {
    fn default() -> Self {
        let (axes, settings, calibration, dark, blanker, folder) = Default::default();
        Self { strategy: Arc::new(Fit::new()), axes, settings, calibration, dark, blanker, folder }
    }
}

impl Align {
    /// The strategy `fit`, on every axis that the mirror has, within 50 µm of where it stands.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses another algorithm.
    pub fn with_strategy(self, strategy: Arc<dyn Strategy>) -> Self {
        Self { strategy, ..self }
    }

    /// Searches these axes alone. The others never move.
    pub fn with_axes(self, axes: Option<Vec<MirrorAxis>>) -> Self {
        Self { axes, ..self }
    }

    /// Lets each axis go this many metres from its start, either way.
    pub fn with_range(mut self, metres: f64) -> Self {
        self.settings.range = metres;
        self
    }

    /// Limits the exposures, in place of the strategy's own limit.
    pub fn with_max_frames(mut self, frames: Option<usize>) -> Self {
        self.settings.max_frames = frames;
        self
    }

    /// Decides the strategy's random choices.
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Uses this calibration rather than the saved one.
    pub fn with_calibration(self, calibration: Option<Calibration>) -> Self {
        Self { calibration, ..self }
    }

    /// Gives a frame that was taken without the beam, so that the run need not take one.
    pub fn with_dark(self, dark: Option<Frame>) -> Self {
        Self { dark, ..self }
    }

    /// Gives a way to blank the beam, for a mirror whose instrument has none.
    pub fn with_blanker(self, blanker: Option<Arc<dyn Beam>>) -> Self {
        Self { blanker, ..self }
    }

    /// Records into `folder`, rather than into a dated one in the data folder.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
    }
}

impl std::fmt::Debug for Align {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Align");
        fields
            .field("strategy", &self.strategy.name())
            .field("axes", &self.axes)
            .finish_non_exhaustive()
    }
}

impl Session {
    /// Aligns the engaged mirror, keeps a record of the run, and saves the result.
    ///
    /// It fails only before the search has begun. After that the outcome tells how it ended, also
    /// if it was cancelled or the interlock tripped. Dropping it stops the hardware.
    pub async fn align(&self, request: Align) -> Result<Recorded> {
        let settings = self.alignment_settings(&request)?;
        let (mut mirror, state) = (self.mirror()?, self.state()?);
        let has_shutter = self.shared.devices.imager(None)?.sensor().has_shutter;
        if let Some(blanker) = request.blanker {
            if has_shutter {
                return Err(invalid(
                    "the camera's shutter takes the dark frame; leave out `blank`",
                ));
            }
            if mirror.beam().is_some() {
                return Err(invalid("the instrument controls its own beam; leave out `blank`"));
            }
            mirror = mirror.with_beam(blanker);
        }
        let (listener, searches_z) = (self.clone(), settings.axes.contains(&MirrorAxis::Z));
        let alignment = RecordedAlignment::new(mirror.clone())
            .with_settings(settings)
            .with_instrument(self.file())
            .with_state(state.clone())
            .with_calibration(request.calibration)
            .with_dark(request.dark)
            .on_event(move |event| listener.tell(|| Event::Alignment(event)));
        let work = |cancel| async move {
            let is_confirmed = unless_cancelled(&cancel, self.overrules_objection(&mirror)).await?;
            let folder = self.shared.storage.record_folder(request.folder, "align")?;
            let alignment = alignment.confirmed(is_confirmed).with_folder(folder.path());
            let devices = &self.shared.devices;
            let _allowed = match searches_z {
                true => unless_cancelled(&cancel, devices.allow_rise()).await?,
                false => None,
            };
            devices.noting_changes(alignment.run(request.strategy.as_ref(), &cancel)).await
        };
        let ended = self.supervised(MirrorUse::NeedsItIn, work).await;
        ended.noting_trip(|recorded, trip| recorded.note_trip(trip, state.as_ref()))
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
