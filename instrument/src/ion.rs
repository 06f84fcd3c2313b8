//! An instrument's ion column, and the guards that come with it and with a needle.

use std::sync::Arc;

use parfocal_hal::guards::{Guarded, Hold, Rule};
use parfocal_hal::milling::{IonColumn, Mill};
use parfocal_hal::{Imager, Result, StageRole, invalid};

use crate::column_parts::ColumnParts;
use crate::ion_camera::IonCamera;
use crate::journal::{Currents, Journal};
use crate::parts::Parts;
use crate::{Device, InstrumentFile};

impl Device {
    /// A mill that knows of nothing but this device's pattern generator and gases.
    pub(crate) fn bare_mill(&self) -> Option<Mill> {
        Some(self.gas.iter().cloned().fold(Mill::new(self.miller.clone()?), Mill::with_gas))
    }
}

impl Parts {
    /// The first device that mills, with the file's limit and the column's vacuum. From here on its
    /// camera takes no image at a milling current.
    pub(crate) fn ion_column(
        &mut self,
        file: &InstrumentFile,
        journal: &Arc<Journal>,
    ) -> Result<Option<(String, IonColumn)>> {
        let whole = self.devices.iter().enumerate().find_map(|(index, (_, device))| {
            Some((index, device.bare_mill()?, device.beam.clone()?, device.camera.clone()?))
        });
        let Some((index, mut mill, beam, camera)) = whole else { return Ok(None) };
        let sensor = camera.sensor();
        mill = mill.with_beam(beam.clone()).with_aspect(sensor.height as f64 / sensor.width as f64);
        mill = mill.with_log(Arc::new(Currents(journal.clone())));
        if let Some(vacuum) = ColumnParts::of(file, self).vacuum()? {
            mill = mill.with_vacuum(vacuum);
        }
        if let Some(amperes) = file.ion.largest_current {
            mill = mill.with_largest_current(amperes);
        }
        let (name, device) = &mut self.devices[index];
        let camera = Arc::new(IonCamera { camera, mill: mill.clone() });
        device.camera = Some(camera.clone());
        let mut column = IonColumn::new(beam, Imager::new(camera), mill);
        column.pre_tilt = file.ion.pre_tilt;
        column.pre_tilt_rotation = file.ion.pre_tilt_rotation;
        column.angle = file.ion.column_angle;
        column.has_upright_z = device.has_upright_z;
        column.is_real = file.is_real(name);
        Ok(Some((name.clone(), column)))
    }

    /// Keeps the sample stage still while the ion beam mills, or a nozzle or the needle is in; and the
    /// needle out while the stage is high.
    pub(crate) fn guard_sample(
        &self,
        file: &InstrumentFile,
        mut guarded: Guarded,
    ) -> Result<Guarded> {
        let column = ColumnParts::of(file, self);
        let stage = Vec::from_iter(StageRole::ALL.iter().filter_map(|role| column.axis(*role)));
        for (_, device) in &self.devices {
            let milling = device.miller.clone().map(Hold::milling);
            for hold in milling.into_iter().chain(device.gas.clone().map(Hold::nozzle_in)) {
                guarded = guarded.with_hold(hold, &stage)?;
            }
        }
        let Some(keys) = &file.needle else { return Ok(guarded) };
        let z = column.axis(StageRole::Z).ok_or_else(|| {
            invalid("[needle] guards the sample stage, so it needs its `z`; name it under [column]")
        })?;
        let still = stage.iter().map(|axis| Rule::needle_in(axis, &keys.needle));
        let out = Rule::highest_stage(&z, keys.highest_stage, &keys.needle);
        still.chain([out]).try_fold(guarded, Guarded::with)
    }
}
