//! What the saved state holds for routines: presets, and the image's calibration.

use std::collections::BTreeMap;

use parfocal_hal::Result;
use parfocal_routines::{ImageCalibration, Preset};

use super::{CALIBRATION, State};

/// The kind under which presets are kept.
const PRESET: &str = "preset";
/// The name of the image's calibration among those of the strategies.
const IMAGE: &str = "image";

impl State {
    /// The presets, by name.
    pub fn presets(&self) -> Result<BTreeMap<String, Preset>> {
        self.list(PRESET)
    }

    /// One of them, or an error that suggests the nearest name.
    pub(crate) fn preset(&self, name: &str) -> Result<Preset> {
        self.require(PRESET, name)
    }

    /// Keeps `preset` under `name`, in place of any before.
    pub(crate) fn keep_preset(&self, name: &str, preset: &Preset) -> Result<()> {
        self.put(PRESET, name, &preset.clone().versioned())
    }

    /// Changes the preset called `name`, or a new one, in one step that no other writer comes between.
    pub(crate) fn edit_preset(
        &self,
        name: &str,
        edit: impl FnOnce(&mut Preset) -> Result<()>,
    ) -> Result<()> {
        self.update(PRESET, name, |preset: Option<Preset>| {
            let mut preset = preset.unwrap_or_default();
            edit(&mut preset).map(|()| preset.versioned())
        })
    }

    /// Deletes one of them.
    pub fn forget_preset(&self, name: &str) -> Result<()> {
        self.remove(PRESET, name)
    }

    pub(crate) fn image_calibration(&self) -> Result<ImageCalibration> {
        Ok(self.get(CALIBRATION, IMAGE)?.unwrap_or_default())
    }

    pub(crate) fn keep_image_calibration(&self, calibration: &ImageCalibration) -> Result<()> {
        self.put(CALIBRATION, IMAGE, calibration)
    }
}
