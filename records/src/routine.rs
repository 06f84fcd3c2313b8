//! A routine as the command line and Python run it: with a record, and the saved state.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Microscope, Result, suggest};
use parfocal_imaging::{Annotations, read_image, write_ome_tiff};
use parfocal_routines::{
    Acquire, Calibrate, Capture, Drift, Eucentric, Event, FindRegion, Focus, Hooks, Montage,
    MovePrecisely, Preset, Register, Remote, Report, Restore, Routine, SaveRegion, Saved, Session,
    Status, Stigmate, TargetList,
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::files::bad_file;
use crate::shelf::Folder;
use crate::{Header, ImageFormat, Record, Recorder, State};

// What routines keep in the saved state.
const PRESET: &str = "preset";
const CALIBRATION: (&str, &str) = ("calibration", "image");
/// The image that a routine has made, in its record.
const IMAGE: &str = "result.ome.tif";

type Listener = Arc<dyn Fn(&Event<'_>) + Send + Sync>;

/// Runs any routine on one microscope, and records it.
#[derive(Clone)]
#[must_use]
pub struct RecordedRoutine {
    microscope: Microscope,
    folder: Option<PathBuf>,
    instrument: Option<PathBuf>,
    state: Option<State>,
    listeners: Vec<Listener>,
    hooks: Option<Arc<dyn Hooks>>,
    remote: Remote,
}

/// How a [`RecordedRoutine`] ended.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finished {
    /// Whether it worked.
    pub status: Status,
    /// Its [`Report`] as JSON, with the `record` folder and the `problems` in saving it.
    pub json: Value,
    /// The error behind [`Status::Failed`].
    pub error: Option<Error>,
}

impl RecordedRoutine {
    /// The names that [`run_named`](Self::run_named) takes.
    pub const NAMES: [&str; 13] = [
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

    /// A dated folder, and no saved state.
    pub fn new(microscope: Microscope) -> Self {
        let (folder, instrument, state, listeners, hooks, remote) = Default::default();
        Self { microscope, folder, instrument, state, listeners, hooks, remote }
    }

    /// Records into `folder`, which must not hold an earlier record.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
    }

    /// Notes the instrument file in the record.
    pub fn with_instrument(self, file: Option<&Path>) -> Self {
        Self { instrument: file.map(Into::into), ..self }
    }

    /// Keeps presets and the image's calibration in `state`.
    pub fn with_state(self, state: Option<State>) -> Self {
        Self { state, ..self }
    }

    /// Gives `acquire` its hooks, and the remote through which the operator steers it.
    pub fn with_operator(self, hooks: Option<Arc<dyn Hooks>>, remote: Remote) -> Self {
        Self { hooks, remote, ..self }
    }

    /// Adds a listener, as [`Session::on_event`] does.
    pub fn on_event(mut self, listener: impl Fn(&Event<'_>) + Send + Sync + 'static) -> Self {
        self.listeners.push(Arc::new(listener));
        self
    }

    /// The presets in `state`, by name.
    pub fn presets(state: &State) -> Result<std::collections::BTreeMap<String, Preset>> {
        state.list(PRESET)
    }

    /// Deletes one of them.
    pub fn forget_preset(state: &State, name: &str) -> Result<()> {
        state.remove(PRESET, name)
    }

    /// Runs `routine`. It fails only before anything has changed. Dropping it stops the stage.
    pub async fn run<R: Routine>(
        &self,
        routine: &R,
        cancel: &CancellationToken,
    ) -> Result<Finished> {
        Ok(self.record(routine, cancel).await?.0)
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
        Ok(finished)
    }

    fn state(&self) -> Result<&State> {
        self.state.as_ref().ok_or_else(|| {
            invalid("presets live in the saved state; name a file for it with --state".into())
        })
    }

    async fn record<R: Routine>(
        &self,
        routine: &R,
        cancel: &CancellationToken,
    ) -> Result<(Finished, Option<R::Output>)> {
        let known =
            self.state.as_ref().map(|state| state.get(CALIBRATION.0, CALIBRATION.1)).transpose()?;
        let session = Session::new(self.microscope.clone(), cancel.clone())
            .with_calibration(known.flatten().unwrap_or_default());
        let header = Header::new(R::NAME, session.position().await?, json!(routine))
            .of_instrument(self.instrument.as_deref());
        let recorder = Recorder::create(self.folder.as_deref(), &header)?;
        let (log, listeners, before) =
            (recorder.clone(), self.listeners.clone(), session.calibration().clone());
        let mut session = session.on_event(move |event| {
            match event {
                // Its images have a folder of their own.
                Event::Frame(..) if R::NAME == Acquire::NAME => {}
                Event::Frame(frame, position) => log.save(frame, position),
                Event::Progress { phase, frames, .. } => {
                    log.log("progress", json!({ "phase": phase, "frames": frames }))
                }
                _ => {}
            }
            listeners.iter().for_each(|listener| listener(event));
        });

        let report = session.run(routine).await;
        let (mut json, folder, mut problems) =
            (json!(report), recorder.folder().to_owned(), Vec::new());
        json["position"] = json!(
            self.microscope
                .stage()
                .watch()
                .borrow()
                .iter()
                .filter(|(n, _)| header.start.get(n).is_some())
                .collect::<parfocal_hal::Position>()
        );
        let Report { status, output, error, .. } = report;
        if let Some(image) = output.as_ref().and_then(R::image) {
            problems.extend(
                write_ome_tiff(folder.join(IMAGE), image, &Annotations::new())
                    .err()
                    .map(|e| e.to_string()),
            );
            json["image"] = folder.join(IMAGE).to_string_lossy().into();
        }
        for state in self.state.iter().filter(|_| *session.calibration() != before) {
            problems.extend(
                state
                    .put(CALIBRATION.0, CALIBRATION.1, session.calibration())
                    .err()
                    .map(|e| e.to_string()),
            );
        }
        problems.extend(recorder.finish(json.clone()).await);
        (json["record"], json["problems"]) = (folder.to_string_lossy().into(), problems.into());
        Ok((Finished { status, json, error }, output))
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
