//! Which settings an instrument has, and which of them a name means.

use std::sync::Arc;

use parfocal_hal::{Beam, Controls, Error, Imager, Result, invalid, nearest};
use parfocal_instrument::Instrument;

use super::knob::{BeamPart, CameraPart, Knob, Source};
use super::nozzles::Nozzles;
use crate::devices::Devices;

const BEAM_PARTS: [(&str, BeamPart); 9] = [
    ("on", BeamPart::On),
    ("blanked", BeamPart::Blanked),
    ("voltage", BeamPart::Voltage),
    ("field_of_view", BeamPart::FieldOfView),
    ("working_distance", BeamPart::WorkingDistance),
    ("stigmator_x", BeamPart::Stigmator(0)),
    ("stigmator_y", BeamPart::Stigmator(1)),
    ("shift_x", BeamPart::Shift(0)),
    ("shift_y", BeamPart::Shift(1)),
];

/// Every setting that a device may have. Only reading one shows whether its device offers it.
pub(super) struct Knobs<'a> {
    pub(super) all: Vec<Knob>,
    /// Why each device that could not be opened could not.
    pub(super) unreachable: &'a [Error],
}

impl<'a> Knobs<'a> {
    pub(super) fn of(devices: &'a Devices) -> Self {
        let instrument = devices.instrument.as_ref();
        let unreachable = instrument.map_or(&[][..], Instrument::unreachable);
        let mut knobs = Self { all: Vec::new(), unreachable };
        for imager in devices.camera.iter() {
            knobs.add_camera(imager.name(), imager);
        }
        for instrument in instrument.iter() {
            instrument.device_names().for_each(|name| knobs.add_device(name, instrument));
        }
        for axis in devices.stage.axes() {
            let (device, short) = axis.name.split_once('.').unwrap_or_default();
            knobs.add(device, short, Source::Axis(devices.stage.clone()));
        }
        knobs
    }

    fn add(&mut self, device: &str, short_name: &str, source: Source) {
        let name = format!("{device}.{short_name}");
        let is_reachable = self.unreachable.iter().all(|error| error.device() != Some(device));
        if is_reachable && self.all.iter().all(|known| known.name != name) {
            // After the device's others, so that a list of them all is grouped by device.
            let after = self.all.iter().rposition(|known| known.device() == device);
            self.all.insert(after.map_or(self.all.len(), |last| last + 1), Knob { name, source });
        }
    }

    fn add_device(&mut self, name: &str, instrument: &Instrument) {
        if let Ok(deflector) = instrument.deflector(name) {
            self.add_beam(name, &deflector, |part| matches!(part, BeamPart::Shift(_)));
        }
        if let Ok(beam) = instrument.beam(name) {
            self.add_beam(name, &beam, |_| true);
        }
        if let Ok(vacuum) = instrument.vacuum(name) {
            self.add(name, "vacuum", Source::Vacuum(vacuum.clone()));
            self.add(name, "pressure", Source::Pressure(vacuum));
        }
        if let Ok(imager) = instrument.imager(name) {
            self.add_camera(name, &imager);
        }
        if let Ok(controls) = instrument.controls(name) {
            self.add_controls(name, &controls);
        }
        let is_its_beam = |beam| instrument.beam(name).is_ok_and(|own| Arc::ptr_eq(&own, beam));
        if let Some(column) = instrument.ion_column().filter(|column| is_its_beam(&column.beam)) {
            self.add(name, "current", Source::IonCurrent(column.mill.clone()));
            if let Some(nozzles) = Nozzles::of(&column.mill) {
                self.add_controls(name, &(Arc::new(nozzles) as Arc<dyn Controls>));
            }
        }
    }

    fn add_controls(&mut self, device: &str, controls: &Arc<dyn Controls>) {
        for control in controls.controls() {
            self.add(device, &control.name, Source::Control(controls.clone(), control.clone()));
        }
    }

    fn add_beam(&mut self, device: &str, beam: &Arc<dyn Beam>, has: fn(BeamPart) -> bool) {
        for (name, part) in BEAM_PARTS.into_iter().filter(|(_, part)| has(*part)) {
            self.add(device, name, Source::Beam(beam.clone(), part));
        }
    }

    fn add_camera(&mut self, device: &str, imager: &Imager) {
        let sensor = imager.sensor();
        let parts = [
            ("size", CameraPart::Size, sensor.scanning.is_some()),
            ("dwell", CameraPart::Dwell, sensor.scanning.is_some()),
            ("exposure", CameraPart::Exposure, true),
            ("binning", CameraPart::Binning, true),
            ("roi", CameraPart::Region, true),
        ];
        for (name, part, _) in parts.into_iter().filter(|(.., has)| *has) {
            self.add(device, name, Source::Camera(imager.clone(), part));
        }
        if sensor.has_cooler {
            self.add(device, "temperature", Source::Temperature(imager.clone()));
        }
    }

    /// The settings of the device called `name`. There are none unless it is one.
    pub(super) fn of_device<'b>(&'b self, name: &'b str) -> impl Iterator<Item = &'b Knob> {
        self.all.iter().filter(move |knob| knob.device() == name)
    }

    /// The setting called `name`. The device may be left out where only one has such a setting.
    pub(super) fn find(&self, name: &str) -> Result<&Knob> {
        let name = name.trim();
        let is_meant = |knob: &&Knob| knob.name == name || knob.short_name() == name;
        match self.all.iter().filter(is_meant).collect::<Vec<_>>()[..] {
            [knob] => Ok(knob),
            [] => Err(self.unknown(name)),
            ref several => {
                let names = Vec::from_iter(several.iter().map(|knob| knob.name.as_str()));
                Err(invalid(format!(
                    "several devices have `{name}`; name one: {}",
                    names.join(", ")
                )))
            }
        }
    }

    fn unknown(&self, name: &str) -> Error {
        let device = name.split('.').next();
        if let Some(error) = self.unreachable.iter().find(|error| error.device() == device) {
            return error.clone();
        }
        let guess = nearest(name, self.all.iter().map(|knob| knob.name.as_str()));
        let guess = guess.map(|name| format!("did you mean `{name}`? ")).unwrap_or_default();
        let name = String::from_iter(name.chars().take(100));
        invalid(format!("there is no setting `{name}`; {guess}`get` alone lists them all"))
    }
}
