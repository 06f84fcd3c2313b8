//! Reading and changing settings and presets.

use std::collections::BTreeMap;

use parfocal::{Readings, SettingValue};
use pyo3::prelude::*;

use crate::instrument::Rig;
use crate::job::Job;
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(get_settings, module)?)?;
    module.add_function(wrap_pyfunction!(set_settings, module)?)?;
    module.add_function(wrap_pyfunction!(get_preset, module)?)?;
    module.add_function(wrap_pyfunction!(edit_preset, module)?)
}

/// The names with their values, and why any could not be read.
type Read = Plain<(Vec<(String, SettingValue)>, BTreeMap<String, String>)>;

fn plain(read: Readings) -> Read {
    Plain((read.settings.into_iter().map(|one| (one.name, one.value)).collect(), read.unreadable))
}

#[pyfunction]
fn get_settings(rig: &Rig, names: Vec<String>) -> Job {
    rig.spawn(async move |session, _| {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        session.get(&names).await.map(plain)
    })
}

#[pyfunction]
fn set_settings(rig: &Rig, changes: Plain<Vec<(String, SettingValue)>>) -> Job {
    rig.spawn(async move |session, _| session.set(changes.0).await.map(plain))
}

#[pyfunction]
fn get_preset(rig: &Rig, name: String) -> Job {
    rig.spawn(async move |session, _| session.preset(&name).map(plain))
}

#[pyfunction]
fn edit_preset(
    rig: &Rig,
    name: String,
    changes: Plain<Vec<(String, Option<SettingValue>)>>,
) -> Job {
    rig.spawn(async move |session, _| session.edit_preset(&name, changes.0).map(plain))
}
