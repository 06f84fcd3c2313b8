//! The devices of a session, whether they came from a file or from a program.

use std::sync::Mutex;

use parfocal_hal::guards::{AllowedRise, Clearance, Guarded, Rule, SampleStage};
use parfocal_hal::{
    Axis, CancellationToken, Imager, Microscope, Mirror, MirrorAxis, Result, Stage, Status, invalid,
};
use parfocal_instrument::Instrument;

use crate::assembly::Assembly;

pub(crate) struct Devices {
    pub(crate) stage: Stage,
    /// `None` for an [`Assembly`].
    pub(crate) instrument: Option<Instrument>,
    /// As it is configured, with its interlock; or why there is none.
    pub(crate) mirror: Result<Mirror>,
    pub(crate) mirror_axes: Vec<MirrorAxis>,
    pub(crate) clearance: Clearance,
    /// The program's own camera, which takes the place of the file's.
    pub(crate) camera: Option<Imager>,
    /// An instrument keeps its own, which another process can cancel too.
    stops: Mutex<CancellationToken>,
}

impl Devices {
    pub(crate) fn of_instrument(instrument: Instrument, camera: Option<Imager>) -> Self {
        let with_camera = |mirror| camera.iter().cloned().fold(mirror, Mirror::with_imager);
        Self {
            stage: instrument.stage().clone(),
            mirror: instrument.mirror().map(with_camera),
            mirror_axes: instrument.file().mirror_axes().into(),
            clearance: instrument.clearance().clone(),
            instrument: Some(instrument),
            camera,
            stops: Mutex::default(),
        }
    }

    pub(crate) fn of_assembly(assembly: Assembly, camera: Option<Imager>) -> Result<Self> {
        let Assembly { actuator, mut rules, mirror, beam, interlock } = assembly;
        let (layout, mirror_axes) = mirror.unzip();
        if beam.is_some() && layout.is_none() {
            return Err(invalid("the beam is the mirror's; assemble it with a MirrorLayout"));
        }
        rules.extend(layout.as_ref().and_then(Rule::s_rule));
        let mirror_axes: Vec<MirrorAxis> = mirror_axes.unwrap_or_default();
        let mut clearance = Clearance::default();
        if let Some(layout) = &layout {
            let axes = actuator.axes();
            mirror_axes
                .iter()
                .try_for_each(|axis| Axis::find(axes, layout.axis(*axis)).map(drop))?;
            let height = mirror_axes.contains(&MirrorAxis::Z).then(|| layout.axis(MirrorAxis::Z));
            let mut sample = SampleStage::among(axes, height);
            sample.ceiling = height.and_then(|height| Rule::ceiling(&rules, layout, height));
            clearance = Clearance::new(Some(layout.clone()), sample);
        }
        let guarded = rules.into_iter().try_fold(Guarded::new(actuator), Guarded::with)?;
        let mut guarded = guarded.with_clearance(clearance.clone())?;
        if let Some(interlock) = &interlock {
            let layout =
                layout.as_ref().filter(|layout| layout.engaged.is_some()).ok_or_else(|| {
                    invalid(
                        "an interlock parks the mirror, so it needs a MirrorLayout with `engaged`",
                    )
                })?;
            let parked = layout.axes.iter().zip(layout.parked).collect();
            guarded = guarded.with_interlock(interlock.clone(), parked)?;
        }
        let stage = Stage::new(guarded)?;
        let mirror = layout
            .map(|layout| Mirror::without_camera(stage.clone()).with_layout(layout))
            .map(|mirror| camera.iter().cloned().fold(mirror, Mirror::with_imager))
            .map(|mirror| beam.into_iter().fold(mirror, Mirror::with_beam))
            .map(|mirror| interlock.into_iter().fold(mirror, Mirror::with_interlock))
            .ok_or_else(|| {
                invalid("the instrument has no mirror; assemble it with a MirrorLayout")
            });
        Ok(Self {
            stage,
            instrument: None,
            mirror,
            mirror_axes,
            clearance,
            camera,
            stops: Mutex::default(),
        })
    }

    /// The instrument, for `what` needs one.
    pub(crate) fn instrument_for(&self, what: &str) -> Result<&Instrument> {
        self.instrument.as_ref().ok_or_else(|| invalid(format!("{what} need an instrument file")))
    }

    /// The camera called `name`, or else the main one.
    pub(crate) fn imager(&self, name: Option<&str>) -> Result<Imager> {
        let own = self.camera.clone().filter(|own| name.is_none_or(|name| name == own.name()));
        match (own, &self.instrument, name) {
            (Some(own), ..) => Ok(own),
            (None, Some(instrument), Some(name)) => instrument.imager(name),
            (None, Some(instrument), None) => instrument.main_imager(),
            (None, None, _) => {
                Err(invalid("the instrument has no such camera; assemble it with one"))
            }
        }
    }

    pub(crate) fn microscope(&self) -> Result<Microscope> {
        let column = self.instrument_for("routines")?.microscope()?;
        Ok(self.camera.iter().cloned().fold(column, Microscope::with_imager))
    }

    pub(crate) async fn status(&self) -> Result<Status> {
        match &self.instrument {
            Some(instrument) => instrument.status().await,
            None => self.stage.status().await,
        }
    }

    /// Lets a sample that has no ceiling rise a little from where it stands, as an alignment may.
    pub(crate) async fn allow_rise(&self) -> Result<Option<AllowedRise>> {
        let Some(height) = self.clearance.without_ceiling() else { return Ok(None) };
        let now = self.stage.status_of(&[height.to_owned()]).await?;
        Ok(Some(self.clearance.allow_rise(now.axis(height)?.position)))
    }

    /// Runs `work`, whose changes to settings are put back if the process is killed meanwhile.
    pub(crate) async fn noting_changes<T>(&self, work: impl Future<Output = T>) -> T {
        let work = Box::pin(work);
        match &self.instrument {
            Some(instrument) => instrument.noting_changes(work).await,
            None => work.await,
        }
    }

    /// A token that the next [`stop`](Self::stop) cancels.
    pub(crate) fn next_stop(&self) -> CancellationToken {
        let own = || parfocal_hal::lock(&self.stops).child_token();
        self.instrument.as_ref().map_or_else(own, Instrument::next_stop)
    }

    pub(crate) async fn stop(&self) -> Result<()> {
        std::mem::take(&mut *parfocal_hal::lock(&self.stops)).cancel();
        match &self.instrument {
            Some(instrument) => instrument.stop().await,
            None => self.stage.stop().await,
        }
    }

    /// Waits until dropped work has left the hardware safe.
    pub(crate) async fn idle(&self) {
        match &self.instrument {
            Some(instrument) => instrument.idle().await,
            None => self.stage.idle().await,
        }
    }
}
