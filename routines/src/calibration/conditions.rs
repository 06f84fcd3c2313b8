//! The settings under which a calibration was measured, and whether it still holds by them.

use std::collections::BTreeMap;

use parfocal_hal::{ErrorKind, Result, StageRole};
use serde::{Deserialize, Serialize};

use crate::{Part, Preset, Scope};

/// Named controls that turn or stretch the image.
const CONTROLS: [&str; 3] = ["scan_rotation", "aspect", "mode"];
/// Radians by which an angle may differ: a tenth of a degree. It also serves as a share, for the rest.
const SAME: f64 = 0.002;
/// The share by which the working distance may differ. A magnetic lens turns the image with it.
const SAME_DISTANCE: f64 = 0.1;

/// Those of the settings that turn or stretch the image which the microscope tells, in SI units.
/// A calibration that was stored without any is checked by the images alone.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Conditions(BTreeMap<String, f64>);

impl Conditions {
    /// Those that concern the beam alone.
    pub(crate) async fn of_beam(scope: &Scope) -> Result<Self> {
        let lenses = Preset::read(scope, &[Part::Voltage, Part::Focus]).await?;
        let mut values = Preset { stigmators: None, ..lenses }.values();
        if let Ok(controls) = scope.microscope().controls() {
            let offered = controls.controls().iter().map(|control| &control.name);
            for name in offered.filter(|name| CONTROLS.contains(&name.as_str())) {
                match scope.call(controls.get(name)).await {
                    Err(error) if error.kind() == ErrorKind::Unsupported => {}
                    value => _ = values.insert(name.clone(), value?),
                }
            }
        }
        values.retain(|_, value| value.is_finite());
        Ok(Self(values))
    }

    /// With the stage's tilt and rotation.
    pub(crate) async fn of_image(scope: &Scope) -> Result<Self> {
        let (mut all, position) = (Self::of_beam(scope).await?, scope.position().await?);
        for role in [StageRole::Tilt, StageRole::Rotation] {
            let angle = scope.microscope().axis(role).ok().and_then(|axis| position.get(axis));
            all.0.extend(angle.map(|angle| (role.name().to_owned(), angle)));
        }
        Ok(all)
    }

    /// Whether every one that is also known `now` is still the same.
    pub(crate) fn hold(&self, now: &Self) -> bool {
        self.0.iter().all(|(name, then)| {
            let allowed = match name.as_str() {
                "working_distance" => SAME_DISTANCE * then.abs(),
                _ => SAME * then.abs().max(1.0),
            };
            now.0.get(name).is_none_or(|now| (now - then).abs() <= allowed)
        })
    }
}
