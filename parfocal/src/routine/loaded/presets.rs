//! The routines that keep and restore a preset by its name.

use std::path::Path;

use parfocal_hal::Result;
use parfocal_routines::{Capture, Preset, Restore};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::records::State;
use crate::routine::task::{Settings, Sources};

/// Keep the microscope's state under a name.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(in crate::routine) struct SavePreset {
    /// The preset's name.
    name: String,
    #[serde(flatten)]
    capture: Capture,
    #[serde(skip)]
    state: Option<State>,
}

impl Settings for SavePreset {
    type Routine = Capture;
    type Addendum = ();

    fn routine(&self) -> &Capture {
        &self.capture
    }

    fn load(&mut self, sources: &Sources) -> Result<()> {
        self.state = Some(sources.presets()?.clone());
        Ok(())
    }

    fn conclude(&self, preset: Option<&Preset>, _: &Path) -> Result<()> {
        match (&self.state, preset) {
            (Some(state), Some(preset)) => state.keep_preset(&self.name, preset),
            _ => Ok(()),
        }
    }
}

/// Set the microscope as a preset has it.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(in crate::routine) struct RestorePreset {
    /// The preset's name.
    name: String,
    #[serde(flatten)]
    restore: Restore,
}

impl Settings for RestorePreset {
    type Routine = Restore;
    type Addendum = ();

    fn routine(&self) -> &Restore {
        &self.restore
    }

    fn load(&mut self, sources: &Sources) -> Result<()> {
        self.restore.preset = sources.presets()?.preset(&self.name)?;
        Ok(())
    }

    fn conclude(&self, _: Option<&Preset>, _: &Path) -> Result<()> {
        Ok(())
    }
}
