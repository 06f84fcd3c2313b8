//! The table `[mirror]`.

use parfocal_hal::units::{Angle, Dimension, Length};
use parfocal_hal::{MirrorAxis, MirrorLayout, Result};

use super::Table;
use super::devices::{DeviceKeys, find_axis, find_device, is_real};

#[derive(Debug, Clone)]
pub(crate) struct MirrorKeys {
    pub(crate) layout: MirrorLayout,
    /// The axes that the file names.
    pub(crate) axes: Vec<MirrorAxis>,
    /// Radians from the microscope's X to `l`, if the file gives them.
    pub(crate) angle: Option<f64>,
    /// Whether `s` points a quarter turn before `l`, and not after.
    pub(crate) is_left_handed: bool,
    pub(crate) camera: Option<String>,
    pub(crate) beam: Option<String>,
    /// Those of its axes that are real motors which nobody has seen move yet.
    pub(crate) unconfirmed: Vec<String>,
}

impl MirrorKeys {
    pub(super) fn read(table: &mut Table<'_>, devices: &[DeviceKeys]) -> Result<Self> {
        let (mut layout, mut axes) = (MirrorLayout::default(), Vec::new());
        for axis in MirrorAxis::ALL {
            let Some(name) = table.get::<String>(axis.name())? else { continue };
            find_axis(devices, &name).map_err(|why| table.error(axis.name(), why))?;
            if layout.axes.contains(&name) {
                return Err(
                    table.error(axis.name(), format!("`{name}` already plays another axis"))
                );
            }
            layout.axes[axis as usize] = name;
            axes.push(axis);
        }
        if axes.is_empty() {
            return Err(
                table.error("l", "name the axes that play `l`, `s` and `z`, like l = \"mirror.l\"")
            );
        }
        let mut place = |key: &str| {
            let read = |table: &mut Table<'_>| {
                let mut along = |axis: MirrorAxis| {
                    let (key, name) = (axis.name(), layout.axis(axis));
                    let Length(value) = table.require(key)?;
                    let keys = find_axis(devices, name)
                        .map_err(|_| table.error(key, format!("name the axis `{key}` first")))?;
                    match keys.range.as_ref().is_none_or(|range| range.contains(&value)) {
                        true => Ok(value),
                        false => Err(table.error(
                            key,
                            format!("{} is outside the range of {name}", Length(value)),
                        )),
                    }
                };
                Ok([along(MirrorAxis::L)?, along(MirrorAxis::S)?])
            };
            table.table(key, read)
        };
        (layout.engaged, layout.parked) = (place("engaged")?, place("parked")?.unwrap_or_default());
        layout.near = table.size("near", Dimension::Length)?.unwrap_or(layout.near);
        if layout.engaged.is_some_and(|[l, _]| (l - layout.parked[0]).abs() <= 2.0 * layout.near) {
            return Err(table.error(
                "engaged",
                "it is too near the parked position to tell them apart; lower `near`",
            ));
        }
        let firsts = [("l", MirrorAxis::L), ("s", MirrorAxis::S)];
        layout.engage_first = table.choice("engage_first", &firsts)?.unwrap_or(layout.engage_first);
        layout.min_step = table.size("min_step", Dimension::Length)?.unwrap_or(layout.min_step);
        layout.working_distance = table.size("working_distance", Dimension::Length)?;
        let angle = table.get("angle")?.map(|Angle(angle)| angle);
        let is_left_handed = table.get("left_handed")?.unwrap_or(false);
        if is_left_handed && angle.is_none() {
            return Err(table.error("left_handed", "give the `angle` of `l` too"));
        }
        let (camera, beam) =
            (find_device(table, "camera", devices)?, find_device(table, "beam", devices)?);
        let is_confirmed = table.get("confirmed")?.unwrap_or(false);
        let motors = axes.iter().map(|axis| layout.axis(*axis));
        let unconfirmed = motors.filter(|name| !is_confirmed && is_real(devices, name));
        let unconfirmed = unconfirmed.map(String::from).collect();
        Ok(Self { layout, axes, angle, is_left_handed, camera, beam, unconfirmed })
    }
}
