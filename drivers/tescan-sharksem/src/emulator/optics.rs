//! The geometry and centering parameters, the beam current, and the detectors' levels.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal_hal::{Beam, Controls};

use crate::codec::{Fields, floats, text};
use crate::parameters::FAMILIES;

/// Each parameter's family, index, name, count of values, unit, and limit either way. The indices
/// have gaps, as the manual allows. It names only the first two; the others are made up.
const PARAMETERS: [(usize, i32, &str, usize, &str, f64); 6] = [
    (0, 0, "Image Shift", 2, "mm", 0.025),
    (0, 1, "Image Rotation", 1, "deg", 360.0),
    (0, 5, "Tilt Correction", 1, "deg", 80.0),
    (1, 2, "Gun Tilt", 2, "%", 100.0),
    (1, 7, "Stigmator Centering", 2, "%", 100.0),
    (1, 8, "Stigmator", 2, "%", 100.0),
];
/// Percent of gain and of black level with which the image is as the camera gives it.
const NEUTRAL: [f64; 2] = [50.0; 2];
/// Picoamperes at first.
const FIRST_CURRENT: f64 = 100.0;

pub(super) struct Optics {
    beam: Arc<dyn Beam>,
    /// What follows the rotation, the current and the levels, so that the image shows them.
    pub(super) controls: Option<Arc<dyn Controls>>,
    /// By name. Those that were never set are zero.
    values: BTreeMap<&'static str, [f64; 2]>,
    /// By detector.
    levels: BTreeMap<i32, [f64; 2]>,
    picoamperes: f64,
}

impl Optics {
    pub(super) fn new(beam: Arc<dyn Beam>) -> Self {
        let (values, levels) = Default::default();
        Self { beam, controls: None, values, levels, picoamperes: FIRST_CURRENT }
    }

    pub(super) fn knows(name: &str) -> bool {
        ["Geometr", "Centering", "GainBlack", "BeamCurrent"].iter().any(|stem| name.contains(stem))
    }

    pub(super) async fn execute(&mut self, name: &str, given: &mut Fields<'_>) -> Option<Vec<u8>> {
        match name {
            "GetBeamCurrent" => return Some(floats(&[self.picoamperes])),
            "DtGetGainBlack" => {
                return Some(floats(self.levels.get(&given.int()?).unwrap_or(&NEUTRAL)));
            }
            "SetBeamCurrent" => {
                self.picoamperes = given.float()?;
                self.pass_on("beam_current", self.picoamperes * 1e-12).await;
            }
            "DtSetGainBlack" => {
                let detector = given.int()?;
                let [gain, black] = given.floats()?.map(|level| level.clamp(0.0, 100.0));
                self.levels.insert(detector, [gain, black]);
                self.pass_on("contrast", gain / NEUTRAL[0]).await;
                self.pass_on("brightness", black / NEUTRAL[1] - 1.0).await;
            }
            _ => return self.work_parameter(name, given).await,
        }
        Some(Vec::new())
    }

    async fn work_parameter(&mut self, function: &str, given: &mut Fields<'_>) -> Option<Vec<u8>> {
        let number = FAMILIES.iter().position(|f| [f.list, f.get, f.set].contains(&function))?;
        let (family, mut own) = (&FAMILIES[number], PARAMETERS.iter().filter(|p| p.0 == number));
        if function == family.list {
            let lines = own.map(|(_, index, name, count, unit, _)| {
                let key = format!("{}.{index}", family.key);
                format!("{key}.name={name}\n{key}.count={count}\n{key}.unit={unit}\n")
            });
            return Some(text(&lines.collect::<String>()));
        }
        let index = given.int()?;
        let (_, _, name, _, _, most) = own.find(|parameter| parameter.1 == index)?;
        if function == family.get {
            return Some(floats(self.values.get(name).unwrap_or(&[0.0; 2])));
        }
        let mut values = given.floats()?.map(|value| value.clamp(-most, *most));
        match *name {
            "Image Shift" => self.beam.set_shift(values.map(|mm| mm / 1e3)).await.ok()?,
            "Stigmator" => self.beam.set_stigmators(values.map(|x| x / 100.0)).await.ok()?,
            "Image Rotation" => {
                values[0] = values[0].rem_euclid(360.0);
                let nearest = (values[0] + 180.0) % 360.0 - 180.0;
                self.pass_on("scan_rotation", nearest.to_radians()).await;
            }
            _ => {}
        }
        self.values.insert(name, values);
        Some(Vec::new())
    }

    /// Sets the control of that `name` as near to `value` as it goes, if there is one.
    async fn pass_on(&self, name: &str, value: f64) {
        let Some(controls) = &self.controls else { return };
        for control in controls.controls().iter().filter(|control| control.name == name) {
            let nearest = value.clamp(*control.range.start(), *control.range.end());
            controls.set(name, nearest).await.ok();
        }
    }
}
