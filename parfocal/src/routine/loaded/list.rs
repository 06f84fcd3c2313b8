//! `acquire`, from the file of a list and into a folder.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::{Result, suggest};
use parfocal_routines::{Acquire, Acquired, Preset, TargetList};
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::records::{ImageFolder, ImageFormat};
use crate::routine::task::{Settings, Sources};

/// Take images at a list of targets. Run it again with the same folder to resume.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(in crate::routine) struct AcquireList {
    /// A CSV file with columns such as `x (um)` and `y (um)`, or a SerialEM .nav file.
    #[schemars(extend("format" = "file"))]
    list: PathBuf,
    /// Where the images go.
    #[schemars(extend("format" = "folder"))]
    folder: PathBuf,
    #[serde(flatten)]
    acquire: Acquire,
    /// Leave z where it is, whatever the list says.
    #[serde(default)]
    ignore_z: bool,
    /// The images' format.
    #[serde(default)]
    format: ImageFormat,
    #[serde(skip)]
    addendum: Addendum,
}

#[derive(Clone, Default, Serialize)]
pub(in crate::routine) struct Addendum {
    /// As the user has named it.
    folder: PathBuf,
    ignored_columns: Vec<String>,
    warnings: Vec<String>,
}

impl Settings for AcquireList {
    type Routine = Acquire;
    type Addendum = Addendum;
    const IS_STEERED: bool = true;

    fn routine(&self) -> &Acquire {
        &self.acquire
    }

    /// Refuses a misspelt key in a preset of the `library`. Reading would pass over it, as it must for
    /// the saved presets of a later version.
    fn read(given: Value) -> serde_json::Result<Self> {
        let Value::Object(known) = json!(Preset::default()) else {
            return Self::deserialize(given);
        };
        for (name, preset) in given["library"].as_object().into_iter().flatten() {
            let mut keys = preset.as_object().into_iter().flat_map(Map::keys);
            if let Some(key) = keys.find(|key| !known.contains_key(*key)) {
                let hint = suggest(key, known.keys());
                let message = format!("the preset `{name}` has no setting `{key}`; {hint}");
                return Err(serde_json::Error::custom(message));
            }
        }
        Self::deserialize(given)
    }

    fn load(&mut self, sources: &Sources) -> Result<()> {
        let TargetList { mut targets, ignored, warnings, .. } = TargetList::read(&self.list)?;
        // Told at once, since the result may be hours away.
        ignored.iter().for_each(|name| (sources.warn)(&format!("the column `{name}` is ignored")));
        warnings.iter().for_each(|warning| (sources.warn)(warning));
        if self.ignore_z {
            targets.iter_mut().for_each(|target| _ = target.position.remove("z"));
        }
        let acquire = &mut self.acquire;
        for name in targets.iter().flat_map(|target| &target.presets).chain(&acquire.presets) {
            if !acquire.library.contains_key(name) {
                acquire.library.insert(name.clone(), sources.presets()?.preset(name)?);
            }
        }
        acquire.targets = targets;
        acquire.hooks = sources.hooks.clone();
        acquire.pause_button = sources.pause_button.clone();
        acquire.check(&sources.microscope)?;
        acquire.store = Some(Arc::new(ImageFolder::open(&self.folder, acquire, self.format)?));
        self.addendum =
            Addendum { folder: self.folder.clone(), ignored_columns: ignored, warnings };
        // The report finds the images there, from whichever folder it is opened.
        if let Ok(whole) = std::path::absolute(&self.folder) {
            self.folder = whole.to_string_lossy().as_ref().into();
        }
        Ok(())
    }

    fn conclude(&self, _: Option<&Acquired>, _: &Path) -> Result<Addendum> {
        Ok(self.addendum.clone())
    }
}
