//! The table `[devices]`, and finding its devices and axes by name.

use std::sync::Arc;

use parfocal_hal::units::Dimension;
use parfocal_hal::{MirrorAxis, Result, StageRole, suggest};

use super::{AxisKeys, Table};
use crate::{Drivers, Plan, simulated};

#[derive(Clone)]
pub(crate) struct DeviceKeys {
    pub(crate) name: String,
    pub(crate) driver: String,
    pub(crate) plan: Arc<dyn Plan>,
    pub(crate) axes: Vec<AxisKeys>,
}

impl DeviceKeys {
    pub(super) fn read(name: &str, table: &mut Table<'_>, registry: &Drivers) -> Result<Self> {
        let driver = registry.get(&table.require::<String>("driver")?);
        let advice = "a Python package's driver needs that package, and our wheel's `parfocal`";
        let driver = driver.map_err(|error| table.error("driver", error.with_note(advice)))?;
        let plan = driver.plan(table)?.into();
        Ok(Self {
            name: name.into(),
            driver: driver.name().into(),
            plan,
            axes: std::mem::take(&mut table.axes),
        })
    }

    pub(crate) fn is_simulated(&self) -> bool {
        ["simulator", simulated::column::NAME, simulated::fib::NAME].contains(&self.driver.as_str())
            || self.plan.is_emulated()
    }
}

/// Takes the file's word for the axes that `[mirror]` and `[column]` name on a device that tells its
/// own. Opening it shows whether it has them.
pub(super) fn imply_named_axes(table: &mut Table<'_>, devices: &mut [DeviceKeys]) {
    let mirror = MirrorAxis::ALL.map(|axis| ("mirror", axis.name(), false));
    let turns = |role: &StageRole| matches!(role, StageRole::Tilt | StageRole::Rotation);
    let column = StageRole::ALL.iter().map(|role| ("column", role.name(), turns(role)));
    for (section, key, turns) in mirror.into_iter().chain(column) {
        let named = table.ask(section).and_then(|all| all.get_ref().get(key)?.get_ref().as_str());
        let Some((device, axis)) = named.and_then(|name| name.split_once('.')) else { continue };
        for keys in devices.iter_mut().filter(|d| d.name == device && d.plan.tells_its_axes()) {
            if keys.axes.iter().all(|known| known.name != axis) {
                let dimension = if turns { Dimension::Angle } else { Dimension::Length };
                keys.axes.push(AxisKeys::implied(axis, dimension));
            }
        }
    }
}

/// The axis called `device.axis`, or why there is none.
pub(crate) fn find_axis<'a>(devices: &'a [DeviceKeys], name: &str) -> Result<&'a AxisKeys, String> {
    let all = || {
        devices
            .iter()
            .flat_map(|d| d.axes.iter().map(move |a| (format!("{}.{}", d.name, a.name), a)))
    };
    let hint =
        || format!("there is no axis `{name}`; {}", suggest(name, all().map(|(name, _)| name)));
    all().find(|(known, _)| known == name).map(|(_, axis)| axis).ok_or_else(hint)
}

/// Whether the device called `name`, or that of the axis so called, is neither simulated nor emulated.
pub(super) fn is_real(devices: &[DeviceKeys], name: &str) -> bool {
    let device = name.split_once('.').map_or(name, |(device, _)| device);
    let is_named = |keys: &&DeviceKeys| {
        keys.name == device || Some(&*keys.name) == device.strip_suffix("_ion")
    };
    devices.iter().filter(is_named).any(|keys| !keys.is_simulated())
}

/// The name of a device under `key`.
pub(super) fn find_device(
    table: &mut Table<'_>,
    key: &str,
    devices: &[DeviceKeys],
) -> Result<Option<String>> {
    match table.get::<String>(key)? {
        Some(name) if !devices.iter().any(|device| device.name == name) => {
            let hint = suggest(&name, devices.iter().map(|device| &device.name));
            Err(table.error(key, format!("there is no device `{name}`; {hint}")))
        }
        name => Ok(name),
    }
}
