//! Reading settings.

use std::collections::BTreeMap;

use futures_util::future::join_all;
use parfocal_hal::{Error, ErrorKind, Result};
use serde::Serialize;

use super::knob::{Knob, Source};
use super::names::Knobs;
use super::value::SettingValue;
use crate::session::Session;

/// One setting with its value.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// Such as `column.voltage`.
    pub name: String,
    /// In SI units.
    pub value: SettingValue,
    /// The value for people to read, such as `5 kV`. It is rounded.
    pub text: String,
    /// The value's unit, such as `V`; empty if it has none.
    pub unit: String,
    /// The values that it takes, if they can be listed.
    pub choices: Vec<String>,
    /// Whether [`Session::set`] takes it.
    pub is_writable: bool,
    /// Whether the value may end when the instrument is closed, as a camera's exposure does.
    pub is_held_by_driver: bool,
}

impl Reading {
    pub(super) fn of(knob: &Knob, value: SettingValue) -> Self {
        Self {
            name: knob.name.clone(),
            text: knob.show(&value),
            value,
            unit: knob.unit().into(),
            choices: knob.choices(),
            is_writable: knob.read_only().is_none(),
            is_held_by_driver: knob.is_held_by_driver(),
        }
    }
}

/// Some or all of an instrument's settings.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Readings {
    /// In the order asked for, or else device by device.
    pub settings: Vec<Reading>,
    /// Why each device or setting that is missing from a snapshot could not be read.
    pub unreadable: BTreeMap<String, String>,
}

impl Readings {
    /// The values by their full names.
    pub fn values(&self) -> BTreeMap<&str, &SettingValue> {
        self.settings.iter().map(|one| (one.name.as_str(), &one.value)).collect()
    }

    /// The number of the setting with that full `name`, if it is among them and has one.
    pub fn number(&self, name: &str) -> Option<f64> {
        self.settings.iter().find(|one| one.name == name)?.value.as_number()
    }

    pub(super) fn of(settings: Vec<Reading>) -> Self {
        Self { settings, ..Self::default() }
    }

    fn append(&mut self, other: Self) {
        self.settings.extend(other.settings);
        self.unreadable.extend(other.unreadable);
    }
}

/// What one device offers of its `knobs`. One that has fallen silent is not asked for the rest.
async fn read_device<'a>(knobs: impl Iterator<Item = &'a Knob>) -> Readings {
    let mut read = Readings::default();
    for knob in knobs {
        match knob.read().await {
            Ok(value) => read.settings.push(Reading::of(knob, value)),
            Err(error) if error.kind() == ErrorKind::Unsupported => {}
            Err(error) if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Link) => {
                read.unreadable.insert(knob.device().into(), blame(knob, error).to_string());
                break;
            }
            Err(error) => _ = read.unreadable.insert(knob.name.clone(), error.to_string()),
        }
    }
    read
}

/// `error`, saying which setting it is about.
pub(super) fn blame(knob: &Knob, error: Error) -> Error {
    error.on_device(knob.device()).on_axis(&knob.name)
}

impl Session {
    /// Reads the settings with these `names`, such as `column.voltage`. A device's name stands for
    /// all that it offers, and no name at all for the whole instrument, its axes included. Dropping
    /// it has no effect.
    ///
    /// A setting that is named must be readable. Of the others, those that are not are listed as
    /// [`unreadable`](Readings::unreadable).
    pub async fn get(&self, names: &[&str]) -> Result<Readings> {
        let knobs = Knobs::of(&self.shared.devices);
        let read = async {
            if names.is_empty() {
                return Ok(snapshot(&knobs, |_| true).await);
            }
            let mut all = Readings::default();
            for name in names {
                if knobs.of_device(name).next().is_some() {
                    all.append(read_device(knobs.of_device(name)).await);
                } else {
                    let knob = knobs.find(name)?;
                    let value = knob.read().await.map_err(|error| blame(knob, error))?;
                    all.settings.push(Reading::of(knob, value));
                }
            }
            Ok(all)
        };
        self.unless_cancelled(Box::pin(read)).await
    }

    /// [`get`](Self::get) for the whole instrument but its axes, which a display that follows those
    /// by itself need not wait for. It leaves out the ion current too, since measuring that stops
    /// the scan on some columns.
    pub async fn get_without_axes(&self) -> Result<Readings> {
        let knobs = Knobs::of(&self.shared.devices);
        let is_wanted =
            |knob: &&Knob| !matches!(knob.source, Source::Axis(_) | Source::IonCurrent(_));
        self.unless_cancelled(Box::pin(async { Ok(snapshot(&knobs, is_wanted).await) })).await
    }
}

/// Reads all devices side by side, so that a slow one delays no other.
async fn snapshot(knobs: &Knobs<'_>, is_wanted: fn(&&Knob) -> bool) -> Readings {
    let devices = knobs.all.chunk_by(|a, b| a.device() == b.device());
    let reads: Vec<_> = devices.map(|own| Vec::from_iter(own.iter().filter(is_wanted))).collect();
    let reads: Vec<_> = reads.into_iter().map(|own| read_device(own.into_iter())).collect();
    let mut all = Readings::default();
    join_all(reads).await.into_iter().for_each(|read| all.append(read));
    for error in knobs.unreachable {
        all.unreadable.insert(error.device().unwrap_or_default().into(), error.to_string());
    }
    all
}
