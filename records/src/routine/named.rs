//! Routines by name, with their settings in JSON and what they need from files and the saved state.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Result, suggest};
use parfocal_imaging::read_image;
use parfocal_routines::{
    Acquire, Calibrate, Capture, Drift, Eucentric, FindRegion, Focus, Montage, MovePrecisely,
    Preset, Register, Restore, Routine, SaveRegion, Saved, Stigmate, TargetList,
};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Finished, RecordedRoutine};
use crate::files::bad_file;
use crate::shelf::{Folder, ImageFormat};
use crate::{Record, State};

/// The kind under which presets are kept in the saved state.
const PRESET: &str = "preset";

impl RecordedRoutine {
    /// The names that [`run_named`](Self::run_named) takes.
    pub const NAMES: &'static [&'static str] = &[
        Calibrate::NAME,
        Register::NAME,
        MovePrecisely::NAME,
        Drift::NAME,
        Focus::NAME,
        Stigmate::NAME,
        Eucentric::NAME,
        SaveRegion::NAME,
        FindRegion::NAME,
        Montage::NAME,
        Capture::NAME,
        Restore::NAME,
        Acquire::NAME,
    ];

    /// The presets in `state`, by name.
    pub fn presets(state: &State) -> Result<std::collections::BTreeMap<String, Preset>> {
        state.list(PRESET)
    }

    /// Deletes one of them.
    pub fn forget_preset(state: &State, name: &str) -> Result<()> {
        state.remove(PRESET, name)
    }

    /// Runs the routine called `name`, whose fields are the keys of `settings`. Files and saved
    /// things are given by name:
    ///
    /// | routine | further keys |
    /// |---|---|
    /// | `register` | `reference`: an image file |
    /// | `find-region` | `region`: the record of a `save-region` |
    /// | `save-preset`, `restore-preset` | `name` |
    /// | `acquire` | `list`: a CSV or navigator file; `folder`; `format`: `tiff` or `mrc`; `ignore_z` |
    ///
    /// It fails only before anything has changed. Dropping it stops the stage.
    pub async fn run_named(
        &self,
        name: &str,
        mut settings: Value,
        cancel: &CancellationToken,
    ) -> Result<Finished> {
        let settings = &mut settings;
        match name {
            Calibrate::NAME => self.run(&decode::<Calibrate>(settings)?, cancel).await,
            MovePrecisely::NAME => self.run(&decode::<MovePrecisely>(settings)?, cancel).await,
            Drift::NAME => self.run(&decode::<Drift>(settings)?, cancel).await,
            Focus::NAME => self.run(&decode::<Focus>(settings)?, cancel).await,
            Stigmate::NAME => self.run(&decode::<Stigmate>(settings)?, cancel).await,
            Eucentric::NAME => self.run(&decode::<Eucentric>(settings)?, cancel).await,
            SaveRegion::NAME => self.run(&decode::<SaveRegion>(settings)?, cancel).await,
            Montage::NAME => self.run(&decode::<Montage>(settings)?, cancel).await,
            Register::NAME => {
                let image = read_image(require::<PathBuf>(settings, "reference")?);
                let mut register = decode::<Register>(settings)?;
                register.reference =
                    Some(image.map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))?);
                self.run(&register, cancel).await
            }
            FindRegion::NAME => {
                let saved = saved_region(&require::<PathBuf>(settings, "region")?)?;
                let mut find = decode::<FindRegion>(settings)?;
                find.saved = Some(saved);
                self.run(&find, cancel).await
            }
            Capture::NAME => {
                let (name, state) = (require::<String>(settings, "name")?, self.state()?);
                let (finished, preset) = self.record(&decode::<Capture>(settings)?, cancel).await?;
                preset.iter().try_for_each(|preset| state.put(PRESET, &name, preset))?;
                Ok(finished)
            }
            Restore::NAME => {
                let preset =
                    self.state()?.require(PRESET, &require::<String>(settings, "name")?)?;
                let mut restore = decode::<Restore>(settings)?;
                restore.preset = preset;
                self.run(&restore, cancel).await
            }
            Acquire::NAME => self.acquire(settings, cancel).await,
            _ => Err(invalid(format!(
                "there is no routine `{name}`; {}",
                suggest(name, Self::NAMES)
            ))),
        }
    }

    async fn acquire(&self, settings: &mut Value, cancel: &CancellationToken) -> Result<Finished> {
        let mut list = TargetList::read(&require::<PathBuf>(settings, "list")?)?;
        if take(settings, "ignore_z")? == Some(true) {
            list.targets.iter_mut().for_each(|target| _ = target.position.remove("z"));
        }
        let (folder, format) =
            (require::<PathBuf>(settings, "folder")?, take::<ImageFormat>(settings, "format")?);
        let mut acquire = decode::<Acquire>(settings)?;
        for name in list.targets.iter().flat_map(|target| &target.presets).chain(&acquire.presets) {
            if !acquire.library.contains_key(name) {
                acquire.library.insert(name.clone(), self.state()?.require(PRESET, name)?);
            }
        }
        (acquire.targets, acquire.hooks, acquire.remote) =
            (list.targets, self.hooks.clone(), self.remote.clone());
        acquire.check(&self.microscope)?;
        acquire.shelf =
            Some(Arc::new(Folder::open(&folder, &acquire, format.unwrap_or_default())?));
        let mut finished = self.run(&acquire, cancel).await?;
        (finished.json["folder"], finished.json["ignored_columns"]) =
            (folder.to_string_lossy().into(), list.ignored.into());
        finished.json["warnings"] = list.warnings.into();
        Ok(finished)
    }

    fn state(&self) -> Result<&State> {
        self.state.as_ref().ok_or_else(|| {
            invalid("presets live in the saved state; name a file for it with --state".into())
        })
    }
}

fn invalid(message: String) -> Error {
    Error::new(ErrorKind::InvalidInput, message)
}

/// The routine whose fields are what is left of `settings`. A key that is null is left at its default.
fn decode<R: DeserializeOwned>(settings: &Value) -> Result<R> {
    let given = settings.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let given = given.map(|(key, value)| (key.clone(), value.clone())).collect();
    serde_json::from_value(Value::Object(given))
        .map_err(|error| invalid(format!("bad settings: {error}")))
}

fn take<T: DeserializeOwned>(settings: &mut Value, key: &str) -> Result<Option<T>> {
    let value = settings.as_object_mut().and_then(|all| all.remove(key)).unwrap_or_default();
    serde_json::from_value(value).map_err(|error| invalid(format!("bad `{key}`: {error}")))
}

fn require<T: DeserializeOwned>(settings: &mut Value, key: &str) -> Result<T> {
    take(settings, key)?.ok_or_else(|| invalid(format!("`{key}` must be given")))
}

fn saved_region(folder: &Path) -> Result<Saved> {
    let record = Record::open(folder)?;
    let mut result = record
        .result()
        .filter(|_| record.header().kind == SaveRegion::NAME && record.status() == "done")
        .cloned();
    let result = result
        .as_mut()
        .ok_or_else(|| bad_file(folder, "it is not the record of a finished save-region"))?;
    let levels = record.frames().iter().map(|entry| record.load(entry)).collect::<Result<_>>()?;
    Ok(Saved::new(require(result, "place")?, require(result, "fields")?, levels))
}
