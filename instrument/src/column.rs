//! The microscope of an instrument: what `[column]` names, or else what the beam's device offers.

use parfocal_hal::{Microscope, Result, StageRole};
use parfocal_simulator::Column;

use crate::Instrument;
use crate::column_parts::ColumnParts;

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
