//! Reading the keys that every axis has, whatever its driver.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::units::{Dimension, Length, Time};
use parfocal_hal::{Axis, Result};
use parfocal_link::AxisSpec;
use toml::de::DeValue;

use super::{AxisKeys, Table};

/// Characters in the name of a device or axis.
const LONGEST_NAME: usize = 64;
/// The longest settling time or reply time that can be meant, in seconds.
const LONGEST_WAIT: f64 = 600.0;

impl<'a> Table<'a> {
    /// Reads the `axes` of a device. The common keys are taken care of; `address` is given each
    /// axis' name and table, and reads what the protocol calls it by.
    pub fn axes<A>(
        &mut self,
        mut address: impl FnMut(&str, &mut Table<'a>) -> Result<A>,
    ) -> Result<Vec<AxisSpec<A>>> {
        let mut read = |name: &str, table: &mut Table<'a>| {
            let mut spec = AxisSpec::new(name, address(name, table)?);
            let keys = AxisKeys::read(name, table)?;
            let flip = |range: RangeInclusive<f64>| {
                if keys.invert { -range.end()..=-range.start() } else { range }
            };
            (spec.range, spec.step, spec.speed) =
                (keys.range.clone().map(flip), keys.step, keys.speed);
            Ok((keys, spec))
        };
        let all = self.table("axes", |axes| axes.named(&mut read))?.unwrap_or_default();
        let (keys, specs) = all.into_iter().unzip();
        self.axes = keys;
        Ok(specs)
    }

    /// Says, while an axis' address is read, whether it turns, where the protocol decides that.
    pub fn set_turns(&mut self, turns: bool) {
        self.turns = Some(turns);
    }

    /// Makes `axes` known to the rest of the file, for a device that has them without being told.
    /// Those that the file describes keep their keys.
    pub fn imply_axes(&mut self, axes: &[Axis]) {
        let keys = |axis: &Axis| AxisKeys {
            range: Some(axis.range.clone()),
            ..AxisKeys::implied(&axis.name, axis.dimension)
        };
        let is_new = |axis: &&Axis| self.axes.iter().all(|known| known.name != axis.name);
        let implied = Vec::from_iter(axes.iter().filter(is_new).map(keys));
        self.axes.extend(implied);
    }

    /// Runs `read` on every entry, each of which is a table under a name that users type.
    pub(super) fn named<T>(
        &mut self,
        mut read: impl FnMut(&str, &mut Table<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        for name in self.keys() {
            let is_awkward = |c: char| ".=,".contains(c) || c.is_control();
            if name.contains(is_awkward) || !(1..=LONGEST_NAME).contains(&name.chars().count()) {
                let rule =
                    format!("give it 1 to {LONGEST_NAME} characters, without `.`, `=` or `,`");
                return Err(self.error(&name, format!("{name:?} cannot be a name; {rule}")));
            }
            all.extend(self.table(&name, |table| read(&name, table))?);
        }
        Ok(all)
    }

    /// A time from 0 to 10 minutes.
    pub fn duration(&mut self, key: &str) -> Result<Option<Duration>> {
        match self.get::<Time>(key)? {
            Some(Time(seconds)) if !(0.0..=LONGEST_WAIT).contains(&seconds) => {
                Err(self.error(key, format!("`{key}` must be from 0 s to {LONGEST_WAIT} s")))
            }
            time => Ok(time.map(|time| Duration::from_secs_f64(time.0))),
        }
    }

    /// A quantity with its unit.
    pub(super) fn quantity(&mut self, key: &str, dimension: Dimension) -> Result<Option<f64>> {
        match dimension {
            Dimension::Angle => {
                Ok(self.get::<parfocal_hal::units::Angle>(key)?.map(|angle| angle.0))
            }
            Dimension::Length => Ok(self.get::<Length>(key)?.map(|length| length.0)),
            other => {
                let parsed = self.get::<String>(key)?.map(|text| other.parse(&text)).transpose();
                parsed.map_err(|error| self.error(key, error))
            }
        }
    }

    /// A quantity above zero.
    pub fn size(&mut self, key: &str, dimension: Dimension) -> Result<Option<f64>> {
        match self.quantity(key, dimension)? {
            Some(size) if size <= 0.0 => {
                Err(self.error(key, format!("`{key}` must be greater than zero")))
            }
            size => Ok(size),
        }
    }

    /// Two lengths or angles, the lower first.
    pub(super) fn range(
        &mut self,
        key: &str,
        dimension: Dimension,
    ) -> Result<Option<RangeInclusive<f64>>> {
        let ends = match dimension {
            Dimension::Angle => {
                self.get::<[parfocal_hal::units::Angle; 2]>(key)?.map(|ends| ends.map(|end| end.0))
            }
            _ => self.get::<[Length; 2]>(key)?.map(|ends| ends.map(|end| end.0)),
        };
        let count =
            self.ask(key).and_then(|value| value.get_ref().as_array()).map_or(2, |all| all.len());
        match ends {
            Some([low, high]) if low >= high || count != 2 => {
                Err(self.error(key, format!("`{key}` must be two ends, the lower first")))
            }
            ends => Ok(ends.map(|[low, high]| low..=high)),
        }
    }
}

impl AxisKeys {
    fn read(name: &str, table: &mut Table<'_>) -> Result<Self> {
        // An axis turns if its range or step is given as an angle.
        let is_angle = |value: &DeValue<'_>| {
            let first =
                value.as_array().and_then(|ends| ends.first()).map_or(value, |end| end.get_ref());
            first.as_str().is_some_and(|text| Dimension::Angle.parse(text).is_ok())
        };
        let turns = ["range", "step"]
            .into_iter()
            .filter_map(|key| table.ask(key))
            .any(|v| is_angle(v.get_ref()));
        let dimension =
            if table.turns.unwrap_or(turns) { Dimension::Angle } else { Dimension::Length };
        let speed = match dimension {
            Dimension::Angle => table.get::<String>("speed")?.map(|text| {
                text.trim()
                    .strip_suffix("/s")
                    .and_then(|angle| dimension.parse(angle).ok())
                    .unwrap_or(f64::NAN)
            }),
            _ => table.get::<parfocal_hal::units::Speed>("speed")?.map(|speed| speed.0),
        };
        if speed.is_some_and(|speed| speed.is_nan() || speed <= 0.0) {
            return Err(
                table.error("speed", "`speed` must be above zero, like \"1 mm/s\" or \"5 deg/s\"")
            );
        }
        let wrap = table.get("wrap")?;
        if wrap == Some(true) && dimension != Dimension::Angle {
            return Err(
                table.error("wrap", "to wrap, its range must be angles that span a whole turn")
            );
        }
        Ok(Self {
            name: name.into(),
            dimension,
            range: table.range("range", dimension)?,
            step: table.size("step", dimension)?,
            speed,
            invert: table.get("invert")?.unwrap_or(false),
            wrap,
            backlash: table.quantity("backlash", dimension)?,
            tolerance: table.size("tolerance", dimension)?,
            settle: table.duration("settle")?,
            latency: table.duration("latency")?,
            require_reference: table.get("require_reference")?,
            can_stop: table.get("can_stop")?.unwrap_or(true),
        })
    }
}
