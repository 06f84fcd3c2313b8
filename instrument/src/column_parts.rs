//! Which devices and axes make up the column.

use std::sync::Arc;

use parfocal_hal::{Beam, MirrorAxis, Result, StageRole, Vacuum};

use crate::parts::{Parts, offered};
use crate::{Device, InstrumentFile};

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
