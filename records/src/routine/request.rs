//! From a routine's settings to the routine, with what it needs from files and the saved state.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::{
    CancellationToken, Error, ErrorKind, Result, async_trait, in_plain_words, invalid, suggest,
};
use parfocal_imaging::read_image;
use parfocal_routines::{
    Acquire, Capture, Event, FindRegion, Preset, Register, Restore, Routine, SaveRegion, Saved,
    TargetList,
};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::setting::Setting;
use super::{Finished, PRESET, RecordedRoutine};
use crate::Record;
use crate::files::bad_file;
use crate::image_folder::{Folder, ImageFormat};

type Prepare = Box<dyn FnOnce(&RecordedRoutine) -> Result<Box<dyn Prepared>> + Send>;
pub(super) type OnRecord = Box<dyn FnOnce(&Path) + Send>;
type Conclude<R> =
    Box<dyn FnOnce(&mut Finished, Option<<R as Routine>::Output>) -> Result<()> + Send>;

/// A routine to be run. Any [`Routine`] converts into one, and
/// [`RoutineEntry::request`](super::RoutineEntry::request) makes one from a name and JSON.
pub struct RoutineRequest {
    pub(super) name: &'static str,
    /// Reads files, and may take seconds.
    pub(super) prepare: Prepare,
}

impl RoutineRequest {
    /// The routine's name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// `acquire`, at the targets of the file `list` and into `folder`. The presets that they name
    /// come from the saved state, unless `acquire` has them in its library.
    pub fn for_list(acquire: Acquire, list: PathBuf, folder: PathBuf, ignore_z: bool) -> Self {
        acquire_list(acquire, list, folder, ignore_z, ImageFormat::default())
    }

    pub(super) fn new<R: Routine + 'static>(
        prepare: impl FnOnce(&RecordedRoutine) -> Result<Ready<R>> + Send + 'static,
    ) -> Self {
        Self { name: R::NAME, prepare: Box::new(|run| Ok(Box::new(prepare(run)?))) }
    }
}

impl<R: Routine + 'static> From<R> for RoutineRequest {
    fn from(routine: R) -> Self {
        Self::new(|_| Ok(Ready::new(routine)))
    }
}

impl std::fmt::Debug for RoutineRequest {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("RoutineRequest").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A routine of any type that needs nothing more from the disk.
#[async_trait]
pub(super) trait Prepared: Send {
    async fn run(
        self: Box<Self>,
        on: &RecordedRoutine,
        cancel: &CancellationToken,
    ) -> Result<Finished>;
}

pub(super) struct Ready<R: Routine> {
    routine: R,
    /// The routine as JSON, for its record. That of a long list takes a while to make.
    pub(super) settings: Value,
    on_record: OnRecord,
    conclude: Conclude<R>,
}

impl<R: Routine> Ready<R> {
    pub(super) fn new(routine: R) -> Self {
        let settings = json!(routine);
        Self { settings, routine, on_record: Box::new(|_| ()), conclude: Box::new(|_, _| Ok(())) }
    }

    /// Adds a step before the run, which gets the folder of its record.
    pub(super) fn with_record(self, on_record: impl FnOnce(&Path) + Send + 'static) -> Self {
        Self { on_record: Box::new(on_record), ..self }
    }

    /// Adds a step after the run, which gets its output if it worked.
    pub(super) fn then(
        self,
        conclude: impl FnOnce(&mut Finished, Option<R::Output>) -> Result<()> + Send + 'static,
    ) -> Self {
        Self { conclude: Box::new(conclude), ..self }
    }
}

#[async_trait]
impl<R: Routine> Prepared for Ready<R> {
    async fn run(
        self: Box<Self>,
        on: &RecordedRoutine,
        cancel: &CancellationToken,
    ) -> Result<Finished> {
        let (mut finished, output) =
            on.record(&self.routine, self.settings, self.on_record, cancel).await?;
        if let Err(error) = (self.conclude)(&mut finished, output) {
            finished.note_unsaved(vec![error.to_string()]);
            return Err(error);
        }
        Ok(finished)
    }
}

/// Settings whose keys are all known, and that lack none of the required ones.
pub(super) struct Given(Map<String, Value>);

impl Given {
    pub(super) fn checked(settings: Value, routine: &str, known: &[Setting]) -> Result<Self> {
        let mut given = match settings {
            Value::Object(given) => given,
            Value::Null => Map::new(),
            _ => return Err(invalid("bad settings: give them as keys with values")),
        };
        given.retain(|_, value| !value.is_null());
        let keys = || known.iter().map(|setting| setting.key);
        if let Some(key) = given.keys().find(|key| !keys().any(|known| known == *key)) {
            return Err(invalid(format!(
                "{routine} has no setting `{key}`; {}",
                suggest(key, keys())
            )));
        }
        for setting in known {
            given.get(setting.key).into_iter().try_for_each(|value| setting.check(value))?;
        }
        match known.iter().find(|setting| setting.is_required && !given.contains_key(setting.key)) {
            Some(missing) => Err(invalid(format!("`{}` must be given", missing.key))),
            None => Ok(Self(given)),
        }
    }

    /// Takes out a setting that is no field of the routine itself.
    pub(super) fn take<T: DeserializeOwned + Default>(&mut self, key: &str) -> Result<T> {
        let value = self.0.remove(key).map(serde_json::from_value).transpose();
        Ok(value
            .map_err(|error| {
                invalid(format!("bad `{key}`: {}", in_plain_words(&error.to_string())))
            })?
            .unwrap_or_default())
    }

    /// The routine whose fields are the settings that are left.
    pub(super) fn into_routine<R: DeserializeOwned>(self) -> Result<R> {
        serde_json::from_value(Value::Object(self.0)).map_err(|error| {
            invalid(format!("bad settings: {}", in_plain_words(&error.to_string())))
        })
    }
}

/// For a routine whose settings are exactly its fields.
pub(super) fn plain<R: Routine + DeserializeOwned + 'static>(
    given: Given,
) -> Result<RoutineRequest> {
    Ok(given.into_routine::<R>()?.into())
}

pub(super) fn register(mut given: Given) -> Result<RoutineRequest> {
    let file: PathBuf = given.take("reference")?;
    let mut register: Register = given.into_routine()?;
    Ok(RoutineRequest::new(move |_| {
        let image = read_image(file).map_err(|error| Error::wrap(ErrorKind::InvalidInput, error));
        register.reference = Some(image?);
        Ok(Ready::new(register))
    }))
}

pub(super) fn find_region(mut given: Given) -> Result<RoutineRequest> {
    let folder: PathBuf = given.take("region")?;
    let mut find: FindRegion = given.into_routine()?;
    Ok(RoutineRequest::new(move |_| {
        find.saved = Some(saved_region(&folder)?);
        Ok(Ready::new(find))
    }))
}

pub(super) fn save_preset(mut given: Given) -> Result<RoutineRequest> {
    let name: String = given.take("name")?;
    let capture: Capture = given.into_routine()?;
    Ok(RoutineRequest::new(move |run| {
        let state = run.require_state()?.clone();
        Ok(Ready::new(capture).then(move |_, preset| {
            preset.iter().try_for_each(|preset| state.put(PRESET, &name, preset))
        }))
    }))
}

pub(super) fn restore_preset(mut given: Given) -> Result<RoutineRequest> {
    let name: String = given.take("name")?;
    let mut restore: Restore = given.into_routine()?;
    Ok(RoutineRequest::new(move |run| {
        restore.preset = run.require_state()?.require(PRESET, &name)?;
        Ok(Ready::new(restore))
    }))
}

pub(super) fn acquire(mut given: Given) -> Result<RoutineRequest> {
    let (list, folder) = (given.take("list")?, given.take("folder")?);
    let (ignore_z, format) = (given.take("ignore_z")?, given.take("format")?);
    given.0.get("library").into_iter().try_for_each(check_library)?;
    Ok(acquire_list(given.into_routine()?, list, folder, ignore_z, format))
}

/// Refuses a misspelt key in a preset of the `library`. Reading would pass over it, as it must for the
/// saved presets of a later version.
fn check_library(library: &Value) -> Result<()> {
    let Value::Object(known) = json!(Preset::default()) else { return Ok(()) };
    for (name, preset) in library.as_object().into_iter().flatten() {
        let mut keys = preset.as_object().into_iter().flat_map(Map::keys);
        if let Some(key) = keys.find(|key| !known.contains_key(*key)) {
            let hint = suggest(key, known.keys());
            return Err(invalid(format!("the preset `{name}` has no setting `{key}`; {hint}")));
        }
    }
    Ok(())
}

fn acquire_list(
    mut acquire: Acquire,
    list: PathBuf,
    folder: PathBuf,
    ignore_z: bool,
    format: ImageFormat,
) -> RoutineRequest {
    RoutineRequest::new(move |run| {
        let TargetList { mut targets, ignored, warnings, .. } = TargetList::read(&list)?;
        // Told at once, since the result may be hours away.
        let columns = ignored.iter().map(|name| format!("the column `{name}` is ignored"));
        for warning in columns.chain(warnings.clone()) {
            run.listeners.iter().for_each(|listener| listener(&Event::Warning(&warning)));
        }
        if ignore_z {
            targets.iter_mut().for_each(|target| _ = target.position.remove("z"));
        }
        for name in targets.iter().flat_map(|target| &target.presets).chain(&acquire.presets) {
            if !acquire.library.contains_key(name) {
                acquire.library.insert(name.clone(), run.require_state()?.require(PRESET, name)?);
            }
        }
        acquire.targets = targets;
        (acquire.hooks, acquire.remote) = (run.hooks.clone(), run.remote.clone());
        acquire.check(&run.microscope)?;
        acquire.shelf = Some(Arc::new(Folder::open(&folder, &acquire, format)?));
        // The report finds the images there, from whichever folder it is opened.
        let (mut ready, whole) = (Ready::new(acquire), std::path::absolute(&folder));
        ready.settings["folder"] = whole.as_ref().unwrap_or(&folder).to_string_lossy().into();
        Ok(ready.then(move |finished, _| {
            finished.json["folder"] = folder.to_string_lossy().into();
            finished.json["ignored_columns"] = ignored.into();
            finished.json["warnings"] = warnings.into();
            Ok(())
        }))
    })
}

fn saved_region(folder: &Path) -> Result<Saved> {
    #[derive(serde::Deserialize)]
    struct Stored {
        place: [f64; 2],
        fields: Vec<f64>,
    }
    let record = Record::open(folder)?;
    let is_finished = record.header().kind == SaveRegion::NAME && record.status() == "done";
    let stored = record.result().filter(|_| is_finished).cloned();
    let stored: Stored = stored
        .and_then(|result| serde_json::from_value(result).ok())
        .ok_or_else(|| bad_file(folder, "it is not the record of a finished save-region"))?;
    let levels = record.frames().iter().map(|entry| record.load(entry)).collect::<Result<_>>()?;
    Ok(Saved::new(stored.place, stored.fields, levels))
}
