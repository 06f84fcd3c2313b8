//! Changing the instrument's settings, and its presets.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal::{Reading, SettingValue};
use parfocal_hal::Result;
use serde::Deserialize;

use crate::app::App;
use crate::page_state::Kind;
use crate::runner::{self, done};

/// Names with their values, as a list since their order matters.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Changes {
    values: Vec<(String, SettingValue)>,
}

pub(crate) fn set(app: &Arc<App>, Changes { values }: Changes) -> Result<u64> {
    runner::start(app, Kind::Set, |app, session| async move {
        let read = session.set(values).await?.settings;
        let words = Vec::from_iter(read.iter().map(|one| format!("{} is {}", one.name, one.text)));
        // The next step of a knob starts from this value, and may come before the next reading.
        app.update(|page_state| {
            for now in &read {
                let shown = page_state.values.settings.iter_mut().find(|old| old.name == now.name);
                shown.into_iter().for_each(|shown| *shown = now.clone());
            }
        });
        done(words.join(", "))
    })
}

/// What each preset holds. It reads the disk, like the two functions below.
pub(crate) fn presets(app: &App) -> Result<BTreeMap<String, Vec<Reading>>> {
    let with_values = |name: String| Ok((name.clone(), app.session.preset(&name)?.settings));
    app.session.preset_names()?.into_iter().map(with_values).collect()
}

/// Values for a preset, where null takes one out.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Edit {
    name: String,
    values: Vec<(String, Option<SettingValue>)>,
}

pub(crate) fn edit_preset(app: &App, Edit { name, values }: Edit) -> Result<()> {
    app.session.edit_preset(&name, values).map(|_| note_change(app))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Named {
    name: String,
}

pub(crate) fn forget_preset(app: &App, Named { name }: Named) -> Result<()> {
    app.session.forget_preset(&name).map(|()| note_change(app))
}

pub(crate) fn note_change(app: &App) {
    app.update(|page_state| page_state.presets_changed += 1);
}
