//! A routine of any type, with the steps before and after it that need the disk.

use std::path::Path;
use std::sync::Arc;

use parfocal_hal::{Error, ErrorKind, Microscope, Position, Result, async_trait, invalid};
use parfocal_routines::{Description, Hooks, PauseButton, Preset, Routine, Scope};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::Finished;
use crate::records::State;

/// What a routine may be given besides its settings.
pub(crate) struct Sources {
    pub(crate) microscope: Microscope,
    pub(crate) state: Option<State>,
    pub(crate) force: bool,
    pub(crate) hooks: Option<Arc<dyn Hooks>>,
    pub(crate) pause_button: PauseButton,
    /// Tells the operator at once.
    pub(crate) warn: Box<dyn Fn(&str) + Send + Sync>,
}

impl Sources {
    /// The saved state, for the sake of its presets.
    pub(super) fn presets(&self) -> Result<&State> {
        let message = "presets live in the saved state; name a file for it with --state";
        self.state.as_ref().ok_or_else(|| invalid(message))
    }
}

pub(super) type Output<S> = <<S as Settings>::Routine as Routine>::Output;

/// What a user gives a routine. For most that is the routine itself. Some name a file or a preset in
/// place of its content, and so wrap the routine.
pub(super) trait Settings: Serialize + JsonSchema + Send + Sync + Sized + 'static {
    type Routine: Routine;
    /// What the result tells besides the routine's output, however the run has ended.
    type Addendum: Serialize;
    const IS_STEERED: bool = false;

    fn routine(&self) -> &Self::Routine;

    fn read(given: Value) -> serde_json::Result<Self>
    where
        Self: DeserializeOwned,
    {
        // A struct without braces is read only from null.
        let is_empty = given.as_object().is_some_and(Map::is_empty);
        match serde_json::from_value(given) {
            Err(_) if is_empty => serde_json::from_value(Value::Null),
            read => read,
        }
    }

    /// Reads what the routine needs. It runs on another thread, and may take seconds.
    fn load(&mut self, sources: &Sources) -> Result<()>;

    /// The step after the run, which has the routine's `output` if it worked.
    fn conclude(&self, output: Option<&Output<Self>>, record: &Path) -> Result<Self::Addendum>;
}

impl<R: Routine + 'static> Settings for R {
    type Routine = R;
    type Addendum = ();

    fn routine(&self) -> &R {
        self
    }

    fn load(&mut self, _: &Sources) -> Result<()> {
        Ok(())
    }

    fn conclude(&self, _: Option<&R::Output>, _: &Path) -> Result<()> {
        Ok(())
    }
}

pub(super) fn description_of<S: Settings>() -> Description {
    Description::of::<S, Output<S>>()
}

/// [`Settings`] without their type, so that all that surrounds a routine is compiled once.
#[async_trait]
pub(crate) trait Task: Send + Sync {
    fn name(&self) -> &'static str;
    fn description(&self) -> Description;
    fn sets_for_good(&self) -> bool;
    fn records_every_frame(&self) -> bool;

    /// Loads it, and returns its settings for the record.
    fn prepare(&mut self, sources: &Sources) -> Result<Value>;

    async fn settings_before(&self, scope: &Scope) -> Result<Preset>;

    /// Runs it from the stage's position `start`, and keeps its image in `record`. The error is that of
    /// the step after the run.
    async fn run(
        &self,
        scope: &mut Scope,
        start: &Position,
        record: &Path,
    ) -> (Finished, Result<()>);
}

#[async_trait]
impl<S: Settings> Task for S {
    fn name(&self) -> &'static str {
        S::Routine::NAME
    }

    fn description(&self) -> Description {
        description_of::<S>()
    }

    fn sets_for_good(&self) -> bool {
        S::Routine::SETS_FOR_GOOD
    }

    fn records_every_frame(&self) -> bool {
        S::Routine::RECORDS_EVERY_FRAME
    }

    fn prepare(&mut self, sources: &Sources) -> Result<Value> {
        self.load(sources)?;
        serde_json::to_value(self).map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))
    }

    async fn settings_before(&self, scope: &Scope) -> Result<Preset> {
        Routine::settings_before(self.routine(), scope).await
    }

    async fn run(
        &self,
        scope: &mut Scope,
        start: &Position,
        record: &Path,
    ) -> (Finished, Result<()>) {
        let report = scope.run(self.routine()).await;
        let (mut finished, output) = (Finished::new(&report, record), report.output.as_ref());
        if let Some(image) = output.and_then(S::Routine::image) {
            finished.keep_image(image, start);
        }
        let concluded = keys_of(&output).and_then(|values| {
            finished.values = values;
            finished.values.extend(keys_of(&self.conclude(output, record)?)?);
            Ok(())
        });
        (finished, concluded)
    }
}

/// The fields of a struct. Any other result stands under the key `value`.
fn keys_of(result: &impl Serialize) -> Result<Map<String, Value>> {
    match serde_json::to_value(result).map_err(|error| Error::wrap(ErrorKind::Device, error))? {
        Value::Object(fields) => Ok(fields),
        Value::Null => Ok(Map::new()),
        value => Ok(Map::from_iter([("value".into(), value)])),
    }
}
