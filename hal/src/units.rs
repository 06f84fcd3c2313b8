//! Quantities as people type them, such as `30um`, `30 µm` or `3e-5m`.
//!
//! ```
//! use parfocal_hal::units::Length;
//!
//! assert_eq!("30 µm".parse::<Length>()?, Length(30e-6));
//! assert_eq!(Length(0.0485).to_string(), "48.5 mm");
//! assert!("30".parse::<Length>().is_err());
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

use std::f64::consts::PI;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Error, ErrorKind, Result};

/// No real quantity needs more characters than this.
const LONGEST: usize = 64;

/// A kind of quantity.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Dimension {
    /// Metres: `m`, `cm`, `mm`, `um`, `nm`, `pm`.
    Length,
    /// Radians: `rad`, `mrad`, `urad`, `deg`, `°`.
    Angle,
    /// Seconds: `h`, `min`, `s`, `ms`, `us`, `ns`.
    Time,
    /// Metres per second: any length over any time, such as `um/min`.
    Speed,
    /// Metres per second squared: any length over `s^2`, `s2` or `s²`.
    Acceleration,
    /// Volts: `kV`, `V`.
    Voltage,
    /// Amperes: `A`, `mA`, `uA`, `nA`, `pA`, `fA`.
    Current,
    /// Pascals: `Pa`, `mbar`, `Torr`.
    Pressure,
}

/// A unit's size in SI: a power of ten, kept apart so that `5.9 nm` is exactly `5.9e-9`, and a factor.
type Scale = (i32, f64);

impl Dimension {
    /// The dimension whose SI unit is written `symbol`, as in [`Control::unit`](crate::Control::unit).
    pub fn of_unit(symbol: &str) -> Option<Self> {
        Some(match symbol {
            "m" => Self::Length,
            "rad" => Self::Angle,
            "s" => Self::Time,
            "m/s" => Self::Speed,
            "m/s^2" => Self::Acceleration,
            "V" => Self::Voltage,
            "A" => Self::Current,
            "Pa" => Self::Pressure,
            _ => return None,
        })
    }

    /// Reads `text` into SI units. The unit is required; its letter case and the space before it
    /// are free. A decimal comma is accepted unless it could separate thousands.
    pub fn parse(self, text: &str) -> Result<f64> {
        let refuse = |why: String| {
            let shown: String = text.chars().take(LONGEST).collect();
            Error::new(ErrorKind::InvalidInput, format!("`{shown}` {why}"))
        };
        let (noun, example) = (self.noun(), self.example());
        if text.len() > LONGEST {
            return Err(refuse(format!("is too long for {noun}; write it like `{example}`")));
        }
        let plain = text.trim().to_lowercase().replace(['µ', 'μ'], "u").replace('−', "-");
        let split = plain.find(|c| !matches!(c, '0'..='9' | '.' | ',' | '+' | '-' | 'e'));
        let (number, unit) = plain.split_at(split.unwrap_or(plain.len()));
        let unit: String = unit.split_whitespace().collect();

        let (digits, exponent) = number.split_once('e').unwrap_or((number, "0"));
        if could_separate_thousands(digits) {
            let (decimal, whole) = (digits.replace(',', "."), digits.replace(',', ""));
            return Err(refuse(format!("has an ambiguous comma; write {decimal} or {whole}")));
        }
        let digits = digits.replace(',', ".");
        let (Ok(_), Ok(exponent)) = (digits.parse::<f64>(), exponent.parse::<i16>()) else {
            return Err(refuse(format!("is not {noun}; write it like `{example}`")));
        };
        let Some((power, factor)) = self.scale(&unit) else {
            let fault = if unit.is_empty() { "no" } else { "an unknown" };
            return Err(refuse(format!("has {fault} unit; write {noun} like `{example}`")));
        };
        let value = format!("{digits}e{}", i32::from(exponent) + power).parse::<f64>();
        let value = value.ok().map(|value| value * factor).filter(|value| value.is_finite());
        value.ok_or_else(|| refuse(format!("is too large for {noun}")))
    }

    /// `value` with a unit that suits its size, rounded for people to read.
    pub fn show(self, value: f64) -> String {
        let prefixed = |per: &str| match value.abs() {
            size if size >= 1.0 => (value, format!("m{per}")),
            size if size >= 1e-3 => (value * 1e3, format!("mm{per}")),
            size if size >= 1e-7 || size == 0.0 => (value * 1e6, format!("µm{per}")),
            _ => (value * 1e9, format!("nm{per}")),
        };
        let (number, unit) = match self {
            Self::Length => prefixed(""),
            Self::Speed => prefixed("/s"),
            Self::Acceleration => prefixed("/s²"),
            Self::Angle => (value.to_degrees(), "deg".into()),
            Self::Time if value != 0.0 && value.abs() < 1e-3 => (value * 1e6, "µs".into()),
            Self::Time if value != 0.0 && value.abs() < 0.1 => (value * 1e3, "ms".into()),
            Self::Time => (value, "s".into()),
            Self::Voltage if value.abs() >= 1e3 => (value / 1e3, "kV".into()),
            Self::Voltage => (value, "V".into()),
            Self::Current => {
                let prefixes = [(1.0, "A"), (1e-3, "mA"), (1e-6, "µA"), (1e-9, "nA")];
                let fitting = prefixes.into_iter().find(|(size, _)| value.abs() >= *size);
                let (size, unit) = fitting.unwrap_or((1e-12, "pA"));
                (value / size, unit.into())
            }
            Self::Pressure if value != 0.0 && value.abs() < 0.1 => {
                return format!("{value:.1e} Pa");
            }
            Self::Pressure => (value, "Pa".into()),
        };
        if number.abs() >= 1e8 {
            return format!("{number:.3e} {unit}");
        }
        let decimals = if unit.starts_with("mm") { 5 } else { 3 };
        let number = format!("{number:.decimals$}");
        match number.trim_end_matches('0').trim_end_matches('.') {
            "-0" => format!("0 {unit}"),
            number => format!("{number} {unit}"),
        }
    }

    fn scale(self, unit: &str) -> Option<Scale> {
        Some(match (self, unit) {
            (Self::Length, "m") | (Self::Angle, "rad") | (Self::Time, "s" | "sec") => (0, 1.0),
            (Self::Length, "cm") => (-2, 1.0),
            (Self::Length, "mm") | (Self::Angle, "mrad") | (Self::Time, "ms") => (-3, 1.0),
            (Self::Length, "um") | (Self::Angle, "urad") | (Self::Time, "us") => (-6, 1.0),
            (Self::Length, "nm") | (Self::Time, "ns") | (Self::Current, "na") => (-9, 1.0),
            (Self::Length, "pm") | (Self::Current, "pa") => (-12, 1.0),
            // Letter case is free, so `mV` is left out: it could not be told from `MV`.
            (Self::Voltage, "v") | (Self::Current, "a") | (Self::Pressure, "pa") => (0, 1.0),
            (Self::Voltage, "kv" | "kev") => (3, 1.0),
            (Self::Current, "ma") => (-3, 1.0),
            (Self::Current, "ua") => (-6, 1.0),
            (Self::Current, "fa") => (-15, 1.0),
            (Self::Pressure, "mbar") => (2, 1.0),
            (Self::Pressure, "torr") => (0, 101_325.0 / 760.0),
            (Self::Angle, "deg" | "°") => (0, PI / 180.0),
            (Self::Time, "min") => (0, 60.0),
            (Self::Time, "h") => (0, 3600.0),
            (Self::Speed, _) => {
                let (length, time) = unit.split_once('/')?;
                let (length, time) = (Self::Length.scale(length)?, Self::Time.scale(time)?);
                (length.0 - time.0, length.1 / time.1)
            }
            (Self::Acceleration, _) => match unit.split_once('/')? {
                (length, "s^2" | "s2" | "s²") => Self::Length.scale(length)?,
                _ => return None,
            },
            _ => return None,
        })
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Length => "a length",
            Self::Angle => "an angle",
            Self::Time => "a time",
            Self::Speed => "a speed",
            Self::Acceleration => "an acceleration",
            Self::Voltage => "a voltage",
            Self::Current => "a current",
            Self::Pressure => "a pressure",
        }
    }

    fn example(self) -> &'static str {
        match self {
            Self::Length => "30 um",
            Self::Angle => "136 deg",
            Self::Time => "0.2 s",
            Self::Speed => "1 mm/s",
            Self::Acceleration => "10 mm/s^2",
            Self::Voltage => "5 kV",
            Self::Current => "20 pA",
            Self::Pressure => "10 Pa",
        }
    }
}

/// Whether `1,500` might mean fifteen hundred. `0,500` and `1,5` cannot.
fn could_separate_thousands(digits: &str) -> bool {
    digits.trim_start_matches(['+', '-']).split_once(',').is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3
    })
}

struct Typed(Dimension);

impl de::Visitor<'_> for Typed {
    type Value = f64;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} with its unit, in quotes, like \"{}\"", self.0.noun(), self.0.example())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<f64, E> {
        self.0.parse(text).map_err(E::custom)
    }
}

macro_rules! quantity {
    ($name:ident, $unit:literal, $doc:literal) => {
        #[doc = $doc]
        #[doc = " In files it is a string with a unit."]
        #[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
        pub struct $name(pub f64);

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                Dimension::$name.parse(text).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&Dimension::$name.show(self.0))
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(&format_args!("{:e} {}", self.0, $unit))
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_str(Typed(Dimension::$name)).map(Self)
            }
        }
    };
}

quantity!(Length, "m", "Metres.");
quantity!(Angle, "rad", "Radians.");
quantity!(Time, "s", "Seconds.");
quantity!(Speed, "m/s", "Metres per second.");
quantity!(Acceleration, "m/s^2", "Metres per second squared.");
