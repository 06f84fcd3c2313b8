//! Putting the file's guards round the devices, before anything else can get at them.

use std::sync::Arc;

use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{
    Blanking, Clearance, Guarded, GuardedBeam, GuardedVacuum, Interlock, Rule,
};
use parfocal_hal::{
    Actuator, Axis, Beam, Error, ErrorKind, Position, Result, Stage, StageRole, async_trait,
};

use crate::InstrumentFile;
use crate::column_parts::ColumnParts;
use crate::journal::Journal;
use crate::parts::{Parts, offered};

/// The rule `blank_between_exposures` at work.
pub(crate) struct ExposureGuard {
    pub(crate) blanking: Blanking,
    /// The device whose exposures it guards.
    pub(crate) camera: String,
    /// The beam that it blanks.
    pub(crate) beam: Arc<dyn Beam>,
}

impl Parts {
    /// Sends the changes to the settings of real devices through `journal`. It comes before any guard,
    /// so that what a guard changes is noted too.
    pub(crate) fn note_settings(&mut self, file: &InstrumentFile, journal: &Arc<Journal>) {
        let main = ColumnParts::of(file, self).main.map(String::from);
        for (name, device) in self.devices.iter_mut().filter(|(name, _)| file.is_real(name)) {
            let rests_blanked = file.guards.blank_between_exposures && main.as_ref() == Some(name);
            device.beam = device.beam.take().map(|beam| journal.beam(name, beam, rests_blanked));
            device.camera = device.camera.take().map(|camera| journal.camera(name, camera));
            device.controls =
                device.controls.take().map(|controls| journal.controls(name, controls));
        }
    }

    /// Every axis behind its rules, those between the sample and the mirror, and any interlock.
    pub(crate) fn guard_axes(
        &self,
        file: &InstrumentFile,
    ) -> Result<(Guarded, Clearance, Option<Interlock>)> {
        let actuators = self.devices.iter().filter_map(|(_, device)| device.actuator.clone());
        let listed = actuators.fold(Combined::new(), Combined::with_prefixed);
        let gauges = self.devices.iter().filter_map(|(_, device)| device.tilt_gauge.clone());
        let gauges =
            Vec::from_iter(gauges.filter(|it| Axis::find(listed.axes(), &it.axis()).is_err()));
        let all = Guarded::new(gauges.iter().cloned().fold(listed, Combined::with_prefixed));
        let unconfirmed = file.mirror.iter().flat_map(|mirror| &mirror.unconfirmed);
        let rules = unconfirmed.map(|axis| Rule::unconfirmed(axis));
        let mut guarded = rules.chain(file.guards.rules.clone()).try_fold(all, Guarded::with)?;
        let clearance = self.clearance(file, guarded.axes())?;
        guarded = self.guard_sample(file, guarded.with_clearance(clearance.clone())?)?;
        guarded = gauges.iter().fold(guarded, |guarded, gauge| guarded.hiding(&gauge.axis()));
        if let Some(share) = file.guards.field_share {
            let column = ColumnParts::of(file, self);
            let axes: Vec<_> = [StageRole::X, StageRole::Y]
                .into_iter()
                .filter_map(|role| column.axis(role))
                .collect();
            let beam = column.beam()?.ok_or_else(|| needs("field_share", "a beam"))?;
            guarded = guarded.with_field_share(&axes, beam, share)?;
        }
        let Some((keys, mirror)) = file.guards.interlock.as_ref().zip(file.mirror.as_ref()) else {
            return Ok((guarded, clearance, None));
        };
        let inputs = offered(self, "device with inputs", &keys.device, |_, d| d.inputs.clone())?;
        let interlock = Interlock::new(inputs(keys.input), keys.trips_when_high);
        let parked: Position = mirror.layout.axes.iter().zip(mirror.layout.parked).collect();
        Ok((guarded.with_interlock(interlock.clone(), parked)?, clearance, Some(interlock)))
    }

    /// Ties each vacuum system to the beams that shine into it: the column's to all of them, and
    /// any other to its own device's.
    pub(crate) fn guard_chambers(&mut self, file: &InstrumentFile) {
        let main = ColumnParts::of(file, self).main.map(String::from);
        let shared = file.column.vacuum.clone().or(main);
        for index in 0..self.devices.len() {
            let (owner, device) = &self.devices[index];
            let (owner, Some(vacuum)) = (owner.clone(), device.vacuum.clone()) else { continue };
            let is_own =
                |name: &str| name.strip_suffix("_ion").unwrap_or(name) == owner || name == owner;
            let is_inside = |name: &String| is_own(name) || shared.as_ref() == Some(&owner);
            let inside = self
                .devices
                .iter()
                .filter(|(name, _)| file.guards.vent_needs_beam_off && is_inside(name));
            let vacuum = GuardedVacuum::new(
                vacuum,
                inside.filter_map(|(_, device)| device.beam.clone()).collect(),
            );
            for (_, device) in self.devices.iter_mut().filter(|(name, _)| is_inside(name)) {
                device.beam = device.beam.take().map(|beam| {
                    let beam = GuardedBeam::new(beam, &vacuum);
                    Arc::new(beam.needing_vacuum(file.guards.beam_needs_vacuum)) as _
                });
            }
            self.devices[index].1.vacuum = Some(Arc::new(vacuum));
        }
    }

    /// Makes the column's camera blank its beam, if the file asks for that and the camera is open.
    pub(crate) fn guard_exposures(
        &mut self,
        file: &InstrumentFile,
    ) -> Result<Option<ExposureGuard>> {
        const RULE: &str = "blank_between_exposures";
        if !file.guards.blank_between_exposures {
            return Ok(None);
        }
        let column = ColumnParts::of(file, self);
        let beam = column.beam()?.ok_or_else(|| needs(RULE, "a beam"))?;
        let wanted = file.column.camera.as_deref().or(column.main);
        let is_open = |name: &str| Some(name) == wanted && self.is_reachable(name);
        let Some(index) = self.devices.iter().position(|(name, _)| is_open(name)) else {
            return Ok(None);
        };
        let (name, device) = &mut self.devices[index];
        let camera = device.camera.take().ok_or_else(|| needs(RULE, "a camera"))?;
        let blanking = Blanking::new(camera, beam.clone());
        device.camera = Some(Arc::new(blanking.clone()));
        Ok(Some(ExposureGuard { blanking, camera: name.clone(), beam }))
    }

    /// Sends the shifts of a deflector that is also the axes `x` and `y` through `stage`, so that
    /// the keys and guards of those axes hold for it too; and those of a real one through `journal`.
    pub(crate) fn guard_deflectors(
        &mut self,
        file: &InstrumentFile,
        stage: &Stage,
        journal: &Arc<Journal>,
    ) {
        for (name, device) in &mut self.devices {
            let axes = ["x", "y"].map(|axis| format!("{name}.{axis}"));
            if device.deflector.is_some() && axes.iter().all(|axis| stage.axis(axis).is_ok()) {
                device.deflector =
                    Some(Arc::new(Deflector { name: name.clone(), stage: stage.clone(), axes }));
            }
            if file.is_real(name) {
                device.deflector = device.deflector.take().map(|it| journal.beam(name, it, false));
            }
        }
    }
}

fn needs(rule: &str, what: &str) -> Error {
    Error::new(
        ErrorKind::InvalidInput,
        format!("guard `{rule}` needs {what}; name it under [column]"),
    )
}

struct Deflector {
    name: String,
    stage: Stage,
    axes: [String; 2],
}

#[async_trait]
impl Beam for Deflector {
    fn name(&self) -> &str {
        &self.name
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        let position = self.stage.status_of(&self.axes).await?.position();
        Ok(self.axes.each_ref().map(|axis| position[axis.as_str()]))
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.stage.move_to(self.axes.iter().zip(metres).collect()).await.map(drop)
    }
}
