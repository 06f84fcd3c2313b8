//! The geometry and centering parameters, which each microscope lists for itself.

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use parfocal_hal::{Control, ErrorKind, Result};
use parfocal_link::Kind;
use tokio::time::sleep;

use crate::channel::Channel;
use crate::codec;

/// The time for a new value to take hold. The manual gives 5 ms.
const SETTLE: Duration = Duration::from_millis(20);
/// Share of its range by which a value may be rounded without counting as clipped.
const ROUNDING: f64 = 1e-4;
/// The same for a length, in metres. Its range is far wider than any beam shift.
const LENGTH_ROUNDING: f64 = 5e-9;

/// One of the two families of parameters: the first word of its keys, and its functions.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Family {
    pub(crate) key: &'static str,
    pub(crate) list: &'static str,
    pub(crate) get: &'static str,
    pub(crate) set: &'static str,
}

pub(crate) const FAMILIES: [Family; 2] = [
    Family { key: "geom", list: "EnumGeometries", get: "GetGeometry", set: "SetGeometry" },
    Family { key: "cen", list: "EnumCenterings", get: "GetCentering", set: "SetCentering" },
];

/// One value, or a pair along x and y, that is read and set whole.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Parameter {
    family: &'static Family,
    index: i32,
    pub(crate) is_pair: bool,
    /// Its name as one lower-case word, its SI unit, and the widest range that it can have. The
    /// true limits change with the voltage and the mode.
    pub(crate) control: Control,
    /// The SI value of one of the microscope's units.
    scale: f64,
}

impl Parameter {
    /// Those of `map`. Entries that are incomplete, or of another form, are passed over.
    pub(crate) fn listed(family: &'static Family, map: &str) -> Vec<Self> {
        let describe = |(index, entry): (i32, codec::Entry<'_>)| {
            let name = match codec::word(entry.get("name")?) {
                name if name.is_empty() => format!("{}_{index}", family.key),
                name if name == "image_rotation" => "scan_rotation".into(),
                name => name,
            };
            let (unit, scale, most) = match *entry.get("unit").unwrap_or(&"") {
                "%" => ("", 0.01, 1.0),
                "mm" => ("m", 1e-3, 1e-3),
                "deg" => ("rad", 1f64.to_radians(), PI),
                other => (other, 1.0, 1000.0),
            };
            let (is_pair, control) =
                (*entry.get("count")? == "2", Control::new(&name, unit, -most..=most));
            Some(Self { family, index, is_pair, control, scale })
        };
        codec::entries(map, family.key).into_iter().filter_map(describe).collect()
    }

    /// Whether it is the stigmators themselves, and not their centering.
    pub(crate) fn is_stigmators(&self) -> bool {
        let name = self.control.name.as_str();
        self.is_pair && self.control.unit.is_empty() && ["stigmator", "stigmators"].contains(&name)
    }

    pub(crate) fn is_beam_shift(&self) -> bool {
        let name = self.control.name.as_str();
        self.is_pair && self.control.unit == "m" && ["image_shift", "beam_shift"].contains(&name)
    }

    pub(crate) fn is_scan_rotation(&self) -> bool {
        self.control.name == "scan_rotation"
    }

    /// Both values in SI units, with an angle as the microscope counts it, so that they can be
    /// [sent](Self::send) back.
    pub(crate) async fn read_unfolded(&self, channel: &Channel) -> Result<[f64; 2]> {
        let index = codec::ints(&[self.index]);
        let values = channel.call(Kind::Query, self.family.get, index, |reply| reply.floats());
        Ok(values.await?.map(|value| value * self.scale))
    }

    /// Whether it reads `values`.
    pub(crate) async fn reads(&self, channel: &Channel, values: [f64; 2]) -> Result<bool> {
        let now = self.read(channel).await?;
        Ok(self.agree(values[0], now[0]) && (!self.is_pair || self.agree(values[1], now[1])))
    }

    /// Both values, in SI units. The second means nothing unless it is a pair.
    pub(crate) async fn read(&self, channel: &Channel) -> Result<[f64; 2]> {
        let folded = |value: f64| match self.control.unit.as_str() {
            // Microscopes count angles from 0 to 360°, or either way from 0.
            "rad" if value.abs() > PI => (value + PI).rem_euclid(TAU) - PI,
            _ => value,
        };
        Ok(self.read_unfolded(channel).await?.map(folded))
    }

    /// Sets those of the two values that are given. The microscope clips without notice, so they
    /// are read back, and undone if it has.
    pub(crate) async fn write(&self, channel: &Channel, given: [Option<f64>; 2]) -> Result<()> {
        let checked = given.iter().flatten().try_for_each(|value| self.control.check(*value));
        checked.map_err(|error| error.on_device(&channel.name))?;
        let before = self.read(channel).await?;
        let wanted = [0, 1].map(|i| given[i].unwrap_or(before[i]));
        if wanted == before {
            return Ok(());
        }
        self.send(channel, wanted).await?;
        let taken = self.read(channel).await?;
        let Some(i) = (0..2).find(|i| given[*i].is_some() && !self.agree(wanted[*i], taken[*i]))
        else {
            return Ok(());
        };
        self.send(channel, before).await?;
        let [wanted, taken] = [wanted[i], taken[i]].map(|value| self.control.show(value));
        let name = &self.control.name;
        let message =
            format!("{name} cannot be {wanted}; the nearest that the microscope takes is {taken}");
        Err(channel.error(ErrorKind::OutOfRange, message))
    }

    pub(crate) async fn send(&self, channel: &Channel, values: [f64; 2]) -> Result<()> {
        let body = [codec::ints(&[self.index]), codec::floats(&values.map(|x| x / self.scale))];
        channel.tell(self.family.set, body.concat()).await?;
        sleep(SETTLE).await;
        Ok(())
    }

    fn agree(&self, a: f64, b: f64) -> bool {
        let slack = ROUNDING * self.control.range.end();
        match self.control.unit.as_str() {
            "m" => (a - b).abs() <= LENGTH_ROUNDING,
            "rad" => (a - b + slack).rem_euclid(TAU) <= 2.0 * slack,
            _ => (a - b).abs() <= slack,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_may_have_gaps_unknown_keys_and_any_names() {
        let map = "geom.-4.name=Image Shift\r\ngeom.-4.count=2\r\ngeom.-4.unit=mm\r\n\
            geom.17.name= 3D Beam (tilt) \ngeom.17.count=1\ngeom.17.unit=deg\ngeom.17.new=1\n\
            geom.18.name=No count\ngeom.x.name=No index\ngeom.x.count=1\ncen.2.name=Other\n\
            geom.19.name=??\ngeom.19.count=2\ngeom.19.unit=V";
        let listed = Parameter::listed(&FAMILIES[0], map);
        let told: Vec<_> =
            listed.iter().map(|p| (p.index, &*p.control.name, &*p.control.unit)).collect();
        assert_eq!(
            told,
            [(-4, "image_shift", "m"), (17, "3d_beam_tilt", "rad"), (19, "geom_19", "V")]
        );
        assert!(listed[0].is_beam_shift() && !listed[1].is_pair);
    }

    proptest::proptest! {
        #[test]
        fn any_list_gives_plain_names(map in "(geom\\.-?[0-2]\\.(name|count|unit)=\\PC{0,6}\n){0,12}") {
            for Parameter { control, .. } in Parameter::listed(&FAMILIES[0], &map) {
                let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-".contains(c);
                proptest::prop_assert!(!control.name.is_empty() && control.name.chars().all(is_plain));
            }
        }
    }
}
