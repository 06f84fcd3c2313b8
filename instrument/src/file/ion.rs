//! The tables `[ion]` and `[needle]`.

use std::f64::consts::FRAC_PI_2;

use parfocal_hal::Result;
use parfocal_hal::milling::Needle;
use parfocal_hal::units::{Angle, Dimension, Length};

use super::Table;
use super::devices::{DeviceKeys, find_axis};

/// What drivers call a manipulator's axes.
const USUAL_AXES: [&str; 3] = parfocal_simulator::NEEDLE_AXES;
/// Degrees. A holder tilts its sample by less.
const STEEPEST: f64 = 80.0;

#[derive(Debug, Clone, Default)]
pub(crate) struct IonKeys {
    pub(crate) largest_current: Option<f64>,
    pub(crate) pre_tilt: f64,
    pub(crate) pre_tilt_rotation: f64,
    pub(crate) column_angle: Option<f64>,
}

impl IonKeys {
    pub(super) fn read(table: &mut Table<'_>) -> Result<Self> {
        let largest_current = table.size("largest_current", Dimension::Current)?;
        let Angle(pre_tilt) = table.get("pre_tilt")?.unwrap_or_default();
        if pre_tilt.abs() > STEEPEST.to_radians() {
            return Err(table.error("pre_tilt", format!("it must be within {STEEPEST} deg of 0")));
        }
        let Angle(pre_tilt_rotation) = table.get("pre_tilt_rotation")?.unwrap_or_default();
        let column_angle = table.get("column_angle")?.map(|Angle(radians)| radians);
        if column_angle.is_some_and(|radians| !(0.0..=FRAC_PI_2).contains(&radians.abs())) {
            return Err(table.error("column_angle", "it must be within 90 deg of 0"));
        }
        Ok(Self { largest_current, pre_tilt, pre_tilt_rotation, column_angle })
    }
}

#[derive(Debug, Clone)]
pub(crate) struct NeedleKeys {
    pub(crate) needle: Needle,
    /// The stage's `z` above which the needle stays out.
    pub(crate) highest_stage: f64,
}

impl NeedleKeys {
    /// Reads `[needle]` from the whole file. A manipulator must not go without it, since its guards
    /// cannot be guessed.
    pub(super) fn read_if_needed(
        file: &mut Table<'_>,
        devices: &[DeviceKeys],
    ) -> Result<Option<Self>> {
        let has_needle = |device: &&DeviceKeys| {
            device.axes.iter().any(|axis| USUAL_AXES.contains(&axis.name.as_str()))
        };
        let usual = devices.iter().find(has_needle).map(|device| device.name.as_str());
        match (file.table("needle", |table| Self::read(table, devices, usual))?, usual) {
            (None, Some(device)) => Err(file.error(
                "devices",
                format!(
                    "`{device}` has a needle, which needs its guards; add the table [needle] with \
                     `out_above` and `highest_stage`"
                ),
            )),
            (keys, _) => Ok(keys),
        }
    }

    fn read(table: &mut Table<'_>, devices: &[DeviceKeys], usual: Option<&str>) -> Result<Self> {
        let mut axes: [String; 3] = Default::default();
        for (index, key) in ["x", "y", "z"].into_iter().enumerate() {
            let implied = usual.map(|device| format!("{device}.{}", USUAL_AXES[index]));
            let name = table.get(key)?.or(implied).ok_or_else(|| table.missing(key))?;
            let axis = find_axis(devices, &name).map_err(|why| table.error(key, why))?;
            if axis.dimension != Dimension::Length || axes.contains(&name) {
                return Err(table.error(key, "it needs an axis of its own, whose range is lengths"));
            }
            axes[index] = name;
        }
        let (Length(out_above), Length(highest_stage)) =
            (table.require("out_above")?, table.require("highest_stage")?);
        let mut needle = Needle::new(axes, out_above);
        needle.ready = table.table("ready", |at| {
            let [x, y, z]: [Length; 3] = [at.require("x")?, at.require("y")?, at.require("z")?];
            Ok([x.0, y.0, z.0])
        })?;
        Ok(Self { needle, highest_stage })
    }
}
