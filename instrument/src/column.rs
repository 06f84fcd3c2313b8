//! The microscope of an instrument: what `[column]` names, or else what the beam's device offers.

use std::sync::Arc;

use parfocal_hal::{Beam, Microscope, MirrorAxis, Result, StageRole, Vacuum};
use parfocal_simulator::Column;

use crate::instrument::Parts;
use crate::lookup::offered;
use crate::{Device, Instrument, InstrumentFile};

/// The devices and axes that play a part in the column.
pub(crate) struct ColumnParts<'a> {
    file: &'a InstrumentFile,
    parts: &'a Parts,
    /// The device with the beam.
    pub(crate) main: Option<&'a str>,
}

impl<'a> ColumnParts<'a> {
    pub(crate) fn of(file: &'a InstrumentFile, parts: &'a Parts) -> Self {
        let beams = || parts.devices.iter().filter(|(_, d)| d.beam.is_some()).map(|(name, _)| name);
        // Under a mirror, the microscope is the device that holds the sample.
        let z =
            file.mirror.as_ref().and_then(|keys| keys.layout.axis(MirrorAxis::Z).split_once('.'));
        let holder = beams().find(|name| z.is_some_and(|(device, _)| device == *name));
        let main = file.column.beam.as_ref().or(holder).or(beams().next());
        Self { file, parts, main: main.map(String::as_str) }
    }

    /// The stage's name for the axis that plays `role`. Vendors call the angles `t` and `r`.
    pub(crate) fn axis(&self, role: StageRole) -> Option<String> {
        let named = &self.file.column.axes;
        named[role as usize].clone().or_else(|| {
            let (name, device) =
                self.parts.devices.iter().find(|(name, _)| Some(name.as_str()) == self.main)?;
            let mut axes = device.actuator.as_ref()?.axes().iter().map(|axis| &axis.name);
            let axis = axes.find(|axis| *axis == role.name() || *axis == &role.name()[..1])?;
            Some(format!("{name}.{axis}")).filter(|axis| !named.iter().flatten().any(|a| a == axis))
        })
    }

    pub(crate) fn beam(&self) -> Result<Option<Arc<dyn Beam>>> {
        self.part("beam", self.file.column.beam.as_ref(), |_, device| device.beam.clone())
    }

    pub(crate) fn vacuum(&self) -> Result<Option<Arc<dyn Vacuum>>> {
        self.part("vacuum system", self.file.column.vacuum.as_ref(), |_, d| d.vacuum.clone())
    }

    /// What `pick` finds in the `named` device, which must have it, or else in the beam's.
    pub(crate) fn part<T>(
        &self,
        what: &str,
        named: Option<&String>,
        pick: impl Fn(&str, &Device) -> Option<T>,
    ) -> Result<Option<T>> {
        match named {
            Some(name) => offered(self.parts, what, name, pick).map(Some),
            None => Ok(self.main.and_then(|name| offered(self.parts, what, name, pick).ok())),
        }
    }
}

impl Instrument {
    /// The microscope of `[column]`, behind the file's guards. Whatever the table does not name
    /// comes from the device with the beam: that of the mirror's `z`, or else the first. It lacks its
    /// camera if that is not open.
    ///
    /// Keep the instrument while using it: the claim and any emulators end with the instrument.
    pub fn microscope(&self) -> Result<Microscope> {
        let (keys, parts) = (&self.file().column, &self.shared.parts);
        let found = ColumnParts::of(self.file(), parts);
        let mut all = Microscope::new(self.stage().clone());
        for &role in StageRole::ALL {
            all = found.axis(role).iter().fold(all, |all, name| all.with_axis(role, name));
        }
        let is_open = |name: &&String| parts.devices.iter().any(|(open, _)| open == *name);
        if keys.camera.as_ref().is_none_or(|name| is_open(&name)) {
            let imager = found.part("camera", keys.camera.as_ref(), |name, _| {
                self.shared.imagers.get(name).cloned()
            });
            all = imager?.into_iter().fold(all, Microscope::with_imager);
        }
        all = found.beam()?.into_iter().fold(all, Microscope::with_beam);
        if let Some(guard) = &self.shared.exposure_guard {
            all = all.with_exposing_beam(guard.blanking.beam());
        }
        let deflector = found.part("deflector", keys.deflector.as_ref(), |_, d| {
            d.deflector.clone().or(d.beam.clone())
        })?;
        all = deflector.into_iter().fold(all, Microscope::with_deflector);
        all = found.vacuum()?.into_iter().fold(all, Microscope::with_vacuum);
        all = self.shared.ion_column.iter().cloned().fold(all, Microscope::with_ion_column);
        all = self.file().needle.iter().fold(all, |all, keys| all.with_needle(keys.needle.clone()));
        let controls = found
            .part("device with controls", keys.controls.as_ref(), |_, d| d.controls.clone())?;
        Ok(controls.into_iter().fold(all, Microscope::with_controls))
    }

    /// The simulated column behind [`microscope`](Self::microscope), if there is one. It is for
    /// tests and benches, and no guard protects it.
    pub fn column(&self) -> Option<&Column> {
        let parts = &self.shared.parts;
        parts.columns.get(ColumnParts::of(self.file(), parts).main?)
    }
}
