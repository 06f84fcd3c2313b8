//! The trait for a microscope's other knobs.

use std::ops::RangeInclusive;

use async_trait::async_trait;
use serde::Serialize;

use crate::units::Dimension;
use crate::{Error, ErrorKind, Result, suggest};

/// One knob, such as `gun_tilt_x`, `spot_size` or `mode`.
#[derive(Debug, Clone, PartialEq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Control {
    /// Unique within its device.
    pub name: String,
    /// An SI unit such as `m`, `rad` or `A`; empty for a plain number.
    pub unit: String,
    /// The values that it takes.
    pub range: RangeInclusive<f64>,
    /// For a switch, the names of its positions, whose values are 0, 1, ….
    pub choices: Vec<String>,
    /// Whether only the driver holds its value, which so ends when the device is closed.
    #[serde(skip)]
    pub is_held_by_driver: bool,
}

impl Control {
    /// A knob that takes any value in `range`.
    pub fn new(name: &str, unit: &str, range: RangeInclusive<f64>) -> Self {
        let (name, unit) = (name.into(), unit.into());
        Self { name, unit, range, choices: Vec::new(), is_held_by_driver: false }
    }

    /// A switch.
    pub fn switch(name: &str, choices: &[&str]) -> Self {
        let range = 0.0..=choices.len().saturating_sub(1) as f64;
        Self {
            choices: choices.iter().map(|choice| (*choice).into()).collect(),
            ..Self::new(name, "", range)
        }
    }

    /// The control called `name`, or an error that suggests the nearest.
    pub fn find<'a>(controls: &'a [Control], name: &str) -> Result<&'a Control> {
        controls.iter().find(|control| control.name == name).ok_or_else(|| {
            let hint = suggest(name, controls.iter().map(|control| &control.name));
            Error::new(ErrorKind::InvalidInput, format!("there is no control `{name}`; {hint}"))
        })
    }

    /// Refuses a value that it does not take.
    pub fn check(&self, value: f64) -> Result<()> {
        if self.range.contains(&value) && (self.choices.is_empty() || value.fract() == 0.0) {
            return Ok(());
        }
        let [value, least, most] =
            [value, *self.range.start(), *self.range.end()].map(|value| self.show(value));
        let message = match self.choices.is_empty() {
            true => format!("{} cannot be {value}; choose {least} to {most}", self.name),
            false => format!("{} cannot be {value}; choose {}", self.name, self.choices.join(", ")),
        };
        Err(Error::new(ErrorKind::OutOfRange, message))
    }

    /// `value` for people to read: with a unit that suits it, or as the name of a switch's position.
    pub fn show(&self, value: f64) -> String {
        let position = (value >= 0.0 && value.fract() == 0.0).then_some(value as usize);
        if let Some(choice) = position.and_then(|position| self.choices.get(position)) {
            return choice.clone();
        }
        match Dimension::of_unit(&self.unit) {
            Some(dimension) => dimension.show(value),
            None => format!("{} {}", (value * 1e6).round() / 1e6, self.unit).trim_end().into(),
        }
    }
}

/// Named values with a unit and a range, for whatever the other traits do not cover.
///
/// # For users
/// [`controls`](Self::controls) lists them. Presets store and restore them all.
///
/// # For implementers
/// Refuse unknown names with [`Control::find`], and bad values with [`Control::check`]. Dropping a
/// read has no effect; a dropped write may or may not have been made.
///
/// ```
/// use std::sync::Mutex;
/// use parfocal_hal::{Control, Controls, Result, async_trait};
///
/// struct Lamp([Control; 1], Mutex<f64>);
///
/// #[async_trait]
/// impl Controls for Lamp {
///     fn controls(&self) -> &[Control] {
///         &self.0
///     }
///     async fn get(&self, name: &str) -> Result<f64> {
///         Control::find(&self.0, name).map(|_| *self.1.lock().unwrap())
///     }
///     async fn set(&self, name: &str, value: f64) -> Result<()> {
///         Control::find(&self.0, name)?.check(value).map(|()| *self.1.lock().unwrap() = value)
///     }
/// }
/// ```
#[cfg_attr(feature = "mock", mockall::automock)]
#[async_trait]
pub trait Controls: Send + Sync {
    /// The controls, in the order in which they should be restored. They never change.
    fn controls(&self) -> &[Control];

    /// Reads one.
    async fn get(&self, name: &str) -> Result<f64>;

    /// Sets one.
    async fn set(&self, name: &str, value: f64) -> Result<()>;
}
