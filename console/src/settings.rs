//! What the operator has chosen, remembered for each instrument.

use std::ops::RangeInclusive;
use std::path::Path;

use parfocal_align::built_in;
use parfocal_hal::units::Length;
use parfocal_hal::{MirrorAxis, Result};
use parfocal_instrument::{Instrument, InstrumentFile};
use parfocal_records::{State, state_file};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::desk::{Desk, invalid};

/// The item of the saved state, whose version covers it.
const ITEM: (&str, &str) = ("console", "settings");
/// Metres that one press of a jog button may move.
const STEPS: RangeInclusive<f64> = 0.1e-6..=1e-3;

/// Lengths are in metres.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) strategy: String,
    axes: Vec<MirrorAxis>,
    range: f64,
    max_frames: Option<usize>,
    xy_step: f64,
    z_step: f64,
}

impl Default for Settings {
    fn default() -> Self {
        let parfocal_align::Settings { axes, range, max_frames, .. } = Default::default();
        Self { strategy: "fit".into(), axes, range, max_frames, xy_step: 10e-6, z_step: 1e-6 }
    }
}

pub(crate) fn check_step(step: f64) -> Result<()> {
    let [given, least, most] = [step, *STEPS.start(), *STEPS.end()].map(Length);
    let message = || format!("a step of {given} is not offered; choose from {least} to {most}");
    if STEPS.contains(&step) { Ok(()) } else { Err(invalid(message())) }
}

impl Settings {
    /// The settings of an alignment of the instrument's mirror.
    pub(crate) fn for_alignment(
        &self,
        instrument: &Instrument,
    ) -> Result<parfocal_align::Settings> {
        let mut settings = parfocal_align::Settings::default();
        settings.min_step = instrument.mirror()?.layout().min_step;
        (settings.axes, settings.range) = (self.axes.clone(), self.range);
        settings.max_frames = self.max_frames;
        settings.validate()?;
        match self.axes.iter().find(|axis| !instrument.file().mirror_axes().contains(axis)) {
            Some(axis) => Err(invalid(format!("this mirror has no axis {axis}; leave it out"))),
            None => Ok(settings),
        }
    }

    /// These settings with the keys of `changes` replaced, if the instrument can work with them.
    fn changed(&self, changes: Map<String, Value>, instrument: &Instrument) -> Result<Self> {
        let mut all = json!(self);
        changes.into_iter().for_each(|(key, value)| all[key] = value);
        let new =
            Self::deserialize(all).map_err(|error| invalid(format!("bad settings: {error}")))?;
        [new.xy_step, new.z_step].into_iter().try_for_each(check_step)?;
        built_in(&new.strategy)?;
        if instrument.mirror().is_ok() {
            new.for_alignment(instrument)?;
        }
        Ok(new)
    }
}

/// Where the settings are kept.
pub(crate) struct Memory(State);

impl Memory {
    /// A simulated instrument has no saved `state`, so that its seed alone decides its results. Its
    /// settings go to a state file that holds nothing else.
    pub(crate) fn open(file: &InstrumentFile, state: Option<&State>, data: &Path) -> Result<Self> {
        let own = || {
            let usual = file.path().map(state_file).transpose()?;
            let name = usual.as_deref().and_then(Path::file_name);
            State::open(data.join("state").join(name.unwrap_or("simulator.sqlite".as_ref())))
        };
        state.cloned().map_or_else(own, Ok).map(Self)
    }

    /// The saved settings. One that no longer suits the instrument file gives way to its default.
    pub(crate) fn recall(&self, instrument: &Instrument) -> Result<Settings> {
        let mut usual = Settings::default();
        if let Ok(mirror) = instrument.mirror() {
            usual.axes = instrument.file().mirror_axes().into();
            usual.range = usual.range.max(mirror.layout().min_step);
        }
        let saved: Map<String, Value> = self.0.get(ITEM.0, ITEM.1)?.unwrap_or_default();
        let adopt = |settings: Settings, entry| {
            settings.changed(Map::from_iter([entry]), instrument).unwrap_or(settings)
        };
        Ok(saved.into_iter().fold(usual, adopt))
    }
}

/// Changes some settings, and remembers them.
pub(crate) fn change(desk: &Desk, changes: Map<String, Value>) -> Result<Settings> {
    let settings = desk.update(|board| {
        board.settings = board.settings.changed(changes, &desk.instrument)?;
        Ok::<_, parfocal_hal::Error>(board.settings.clone())
    })?;
    desk.memory.0.put(ITEM.0, ITEM.1, &settings)?;
    Ok(settings)
}
