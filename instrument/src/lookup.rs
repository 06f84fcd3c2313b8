//! Finding an open instrument's devices by name. All are behind the file's guards.

use std::sync::Arc;

use parfocal_hal::{Beam, Controls, Error, Imager, Input, Result, Vacuum, invalid};

use crate::Instrument;
use crate::parts::offered;

impl Instrument {
    /// The names of its devices, in the order of the file.
    pub fn device_names(&self) -> impl Iterator<Item = &str> {
        self.shared.parts.devices.iter().map(|(name, _)| name.as_str())
    }

    /// The names of the cameras that are open.
    pub fn cameras(&self) -> Vec<&str> {
        self.shared.imagers.keys().map(String::as_str).collect()
    }

    /// The camera called `name`.
    pub fn imager(&self, name: &str) -> Result<Imager> {
        offered(&self.shared.parts, "camera", name, |name, _| {
            self.shared.imagers.get(name).cloned()
        })
    }

    /// The mirror's camera, or the column's, or else the first of the file.
    pub fn main_imager(&self) -> Result<Imager> {
        // What kind of device this is would have shown only on opening it.
        let may_be_camera = |error: &&Error| {
            let keys = self.file().devices.iter().find(|keys| error.device() == Some(&keys.name));
            keys.is_some_and(|keys| keys.plan.tells_its_axes())
        };
        let missing = || match self.unreachable().iter().find(may_be_camera) {
            Some(error) => error.clone().with_note("no other device has a camera"),
            None => invalid("the instrument has no camera; add one to its file"),
        };
        self.imager(self.main_camera().ok_or_else(missing)?)
    }

    pub(crate) fn main_camera(&self) -> Option<&String> {
        let file = self.file();
        let named = file.mirror.as_ref().and_then(|mirror| mirror.camera.as_ref());
        let named = named.or(file.column.camera.as_ref());
        let is_camera = |d: &&crate::file::DeviceKeys| {
            d.plan.is_only_camera() || self.shared.imagers.contains_key(&d.name)
        };
        named.or(file.devices.iter().find(is_camera).map(|device| &device.name))
    }

    /// The beam of the device called `name`.
    pub fn beam(&self, name: &str) -> Result<Arc<dyn Beam>> {
        offered(&self.shared.parts, "beam", name, |_, device| device.beam.clone())
    }

    /// The named controls of the device called `name`, such as a camera's cooler.
    pub fn controls(&self, name: &str) -> Result<Arc<dyn Controls>> {
        offered(&self.shared.parts, "device with controls", name, |_, d| d.controls.clone())
    }

    /// The device called `name`, if it shifts another's beam and has none of its own.
    pub fn deflector(&self, name: &str) -> Result<Arc<dyn Beam>> {
        offered(&self.shared.parts, "deflector", name, |_, device| device.deflector.clone())
    }

    /// The vacuum system of the device called `name`.
    pub fn vacuum(&self, name: &str) -> Result<Arc<dyn Vacuum>> {
        offered(&self.shared.parts, "vacuum system", name, |_, device| device.vacuum.clone())
    }

    /// The digital input with that `number` on the device called `name`.
    pub fn input(&self, name: &str, number: u8) -> Result<Arc<dyn Input>> {
        let inputs =
            offered(&self.shared.parts, "device with inputs", name, |_, d| d.inputs.clone());
        Ok(inputs?(number))
    }

    /// [`beam`](Self::beam), for someone who is not to go round `blank_between_exposures`. If that
    /// guards it, it is [the beam as the exposures see it](parfocal_hal::guards::Blanking::beam).
    pub fn beam_as_exposed(&self, name: &str) -> Result<Arc<dyn Beam>> {
        let beam = self.beam(name)?;
        let guard =
            self.shared.exposure_guard.as_ref().filter(|_| self.blanks_between_exposures(&beam));
        Ok(guard.map_or(beam, |guard| guard.blanking.beam()))
    }

    /// Whether the guard `blank_between_exposures` keeps `beam` off the sample.
    pub fn blanks_between_exposures(&self, beam: &Arc<dyn Beam>) -> bool {
        self.shared.exposure_guard.as_ref().is_some_and(|guard| Arc::ptr_eq(beam, &guard.beam))
    }
}
