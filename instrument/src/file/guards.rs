//! The table `[guards]`.

use std::ops::RangeInclusive;

use parfocal_hal::Result;
use parfocal_hal::guards::Rule;
use parfocal_hal::units::{Dimension, Length};

use super::devices::{DeviceKeys, find_device};
use super::{MirrorKeys, Table};

#[derive(Debug, Clone)]
pub(crate) struct GuardKeys {
    pub(crate) rules: Vec<Rule>,
    pub(crate) z_ceiling: Option<f64>,
    pub(crate) largest_tilt: Option<f64>,
    pub(crate) interlock: Option<InterlockKeys>,
    pub(crate) beam_needs_vacuum: bool,
    pub(crate) vent_needs_beam_off: bool,
    pub(crate) blank_between_exposures: bool,
    pub(crate) field_share: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct InterlockKeys {
    pub(crate) device: String,
    pub(crate) input: u8,
    pub(crate) trips_when_high: bool,
}

impl GuardKeys {
    /// The guards of a file without the table.
    pub(super) fn standard(mirror: Option<&MirrorKeys>) -> Self {
        Self {
            rules: mirror.and_then(|m| Rule::s_rule(&m.layout)).into_iter().collect(),
            z_ceiling: None,
            largest_tilt: None,
            interlock: None,
            beam_needs_vacuum: true,
            vent_needs_beam_off: true,
            blank_between_exposures: false,
            field_share: None,
        }
    }

    pub(super) fn read(
        table: &mut Table<'_>,
        devices: &[DeviceKeys],
        mirror: Option<&MirrorKeys>,
    ) -> Result<Self> {
        let mut guards = Self::standard(mirror);
        if table.get("s_rule")? == Some(false) {
            guards.rules.clear();
        }
        for (key, is_on) in [
            ("beam_needs_vacuum", &mut guards.beam_needs_vacuum),
            ("vent_needs_beam_off", &mut guards.vent_needs_beam_off),
            ("blank_between_exposures", &mut guards.blank_between_exposures),
        ] {
            *is_on = table.get(key)?.unwrap_or(*is_on);
        }
        guards.field_share = table.get("field_share")?;
        if guards.field_share.is_some_and(|share| !(share.is_finite() && share > 0.0)) {
            return Err(table.error("field_share", "`field_share` must be above zero, like 0.5"));
        }
        guards.z_ceiling = table.get("z_ceiling")?.map(|Length(ceiling)| ceiling);
        guards.largest_tilt = table.size("largest_tilt", Dimension::Angle)?;
        if guards.largest_tilt.is_some() && mirror.is_none() && guards.z_ceiling.is_none() {
            let message = "it holds under a mirror, so it needs [mirror] or a `z_ceiling`";
            return Err(table.error("largest_tilt", message));
        }
        let limits = by_axis(table, "soft_limits", devices, span)?;
        guards.rules.extend(limits.into_iter().map(|(axis, range)| Rule::soft_limit(&axis, range)));
        let steps = by_axis(table, "largest_step", devices, Table::size)?;
        guards.rules.extend(steps.into_iter().map(|(axis, step)| Rule::largest_step(&axis, step)));
        guards.rules.extend(table.tables("keep_out", |table| {
            let name = table.get::<String>("name")?;
            match by_axis(table, "zone", devices, span)? {
                zone if zone.is_empty() => Err(table.missing("zone")),
                zone => Ok(Rule::keep_out(zone).named(name.as_deref().unwrap_or("keep_out"))),
            }
        })?);

        guards.interlock = table.table("interlock", |table| {
            let device =
                find_device(table, "device", devices)?.ok_or_else(|| table.missing("device"))?;
            let trips = table.choice("trips_when", &[("high", true), ("low", false)])?;
            let trips_when_high = trips.ok_or_else(|| table.missing("trips_when"))?;
            Ok(InterlockKeys { device, input: table.require("input")?, trips_when_high })
        })?;
        if guards.interlock.is_some() && mirror.is_none_or(|mirror| mirror.layout.engaged.is_none())
        {
            return Err(table
                .error("interlock", "it parks the mirror, so it needs `engaged` under [mirror]"));
        }
        Ok(guards)
    }
}

/// Two ends, or `{ above = … }`, `{ below = … }`.
fn span(
    table: &mut Table<'_>,
    key: &str,
    dimension: Dimension,
) -> Result<Option<RangeInclusive<f64>>> {
    if !table.ask(key).is_some_and(|value| value.get_ref().is_table()) {
        return table.range(key, dimension);
    }
    table.table(key, |ends| {
        let low = ends.quantity("above", dimension)?.unwrap_or(f64::NEG_INFINITY);
        let high = ends.quantity("below", dimension)?.unwrap_or(f64::INFINITY);
        if low < high {
            Ok(low..=high)
        } else {
            Err(ends.error("above", "`above` must be less than `below`"))
        }
    })
}

/// The values in the table under `key`, whose own keys are axes: `"sem.z"`, with or without quotes.
fn by_axis<'a, T>(
    table: &mut Table<'a>,
    key: &str,
    devices: &[DeviceKeys],
    read: impl Fn(&mut Table<'a>, &str, Dimension) -> Result<Option<T>>,
) -> Result<Vec<(String, T)>> {
    let mut found = Vec::new();
    table.table(key, |table| {
        for device in devices.iter().filter(|device| !device.axes.is_empty()) {
            let mut read_all = |table: &mut Table<'a>, prefix: &str| {
                for axis in &device.axes {
                    let value = read(table, &format!("{prefix}{}", axis.name), axis.dimension)?;
                    found.extend(
                        value.map(|value| (format!("{}.{}", device.name, axis.name), value)),
                    );
                }
                Ok(())
            };
            read_all(table, &format!("{}.", device.name))?;
            table.table(&device.name, |table| read_all(table, ""))?;
        }
        Ok(())
    })?;
    Ok(found)
}
