//! What the operator has chosen, remembered for each instrument.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;

use parfocal::records::{State, state_file};
use parfocal::{Align, Session};
use parfocal_files::in_plain_words;
use parfocal_hal::units::Dimension;
use parfocal_hal::{MirrorAxis, Result, invalid};
use parfocal_instrument::{Instrument, InstrumentFile};
use parfocal_routines::{Focus, Routine};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

/// The item of the saved state, whose version covers it.
const ITEM: (&str, &str) = ("console", "settings");
/// Metres that one press of a jog button may move.
const STEPS: RangeInclusive<f64> = 0.1e-6..=1e-3;

/// The same in radians, for an axis that turns: from 0.05° to 20°.
const TURNS: RangeInclusive<f64> = 0.05_f64.to_radians()..=20_f64.to_radians();

/// Lengths are in metres, and angles in radians.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) strategy: String,
    axes: Vec<MirrorAxis>,
    range: f64,
    max_frames: Option<usize>,
    xy_step: f64,
    z_step: f64,
    angle_step: f64,
    /// The camera of the live view; `None` for the main one.
    pub(crate) camera: Option<String>,
    /// The routine whose settings are shown.
    routine: String,
    /// What was last entered for each routine.
    routines: BTreeMap<String, Map<String, Value>>,
}

impl Default for Settings {
    fn default() -> Self {
        let parfocal_align::Settings { axes, range, max_frames, .. } = Default::default();
        Self {
            strategy: "fit".into(),
            axes,
            range,
            max_frames,
            xy_step: 10e-6,
            z_step: 1e-6,
            angle_step: 1f64.to_radians(),
            camera: None,
            routine: Focus::NAME.into(),
            routines: BTreeMap::new(),
        }
    }
}

pub(crate) fn check_step(dimension: Dimension, step: f64) -> Result<()> {
    let offered = if dimension == Dimension::Angle { TURNS } else { STEPS };
    let [given, least, most] = [step, *offered.start(), *offered.end()].map(|x| dimension.show(x));
    let message = || format!("a step of {given} is not offered; choose from {least} to {most}");
    if offered.contains(&step) { Ok(()) } else { Err(invalid(message())) }
}

impl Settings {
    /// The alignment that they ask for, if the session's mirror can make it.
    pub(crate) fn for_alignment(&self, session: &Session) -> Result<Align> {
        let request = Align::new()
            .with_strategy(session.registry().strategy(&self.strategy)?)
            .with_axes(Some(self.axes.clone()))
            .with_range(self.range)
            .with_max_frames(self.max_frames);
        session.alignment_settings(&request).map(|_| request)
    }

    /// These settings with the keys of `changes` replaced, if the instrument can work with them.
    pub(crate) fn changed(&self, changes: Map<String, Value>, session: &Session) -> Result<Self> {
        let mut all = json!(self);
        changes.into_iter().for_each(|(key, value)| all[key] = value);
        let new = Self::deserialize(all).map_err(|error| {
            invalid(format!("bad settings: {}", in_plain_words(&error.to_string())))
        })?;
        [new.xy_step, new.z_step]
            .into_iter()
            .try_for_each(|step| check_step(Dimension::Length, step))?;
        check_step(Dimension::Angle, new.angle_step)?;
        new.routines
            .keys()
            .chain([&new.routine])
            .try_for_each(|name| session.registry().routine(name).map(drop))?;
        if let Some((instrument, name)) = session.instrument().zip(new.camera.as_ref()) {
            instrument.imager(name)?;
        }
        session.registry().strategy(&new.strategy)?;
        if session.instrument().is_some_and(|instrument| instrument.mirror().is_ok()) {
            new.for_alignment(session).map(drop)?;
        }
        Ok(new)
    }
}

/// Where the settings are kept, or why they cannot be. The console must start on a full disk too,
/// since it may be needed to park the mirror.
pub(crate) struct Memory(Result<State>);

impl Memory {
    /// A simulated instrument has no saved state, so that its seed alone decides its results. Its
    /// settings go to a state file that holds nothing else.
    pub(crate) fn open(session: &Session, file: &InstrumentFile, data: &Path) -> Self {
        let own = || {
            let usual = file.path().map(state_file).transpose()?;
            let name = usual.as_deref().and_then(Path::file_name);
            let built_in =
                if file.mirror_axes().is_empty() { "column.sqlite" } else { "simulator.sqlite" };
            State::open(data.join("state").join(name.unwrap_or(built_in.as_ref())))
        };
        let has_file = |state: &State| !state.path().as_os_str().is_empty();
        Self(session.state().and_then(|state| state.filter(has_file).map_or_else(own, Ok)))
    }

    /// The saved settings. One that no longer suits the instrument file gives way to its default.
    pub(crate) fn recall(&self, session: &Session, instrument: &Instrument) -> Settings {
        let mut usual = Settings::default();
        if let Ok(mirror) = instrument.mirror() {
            usual.axes = instrument.file().mirror_axes().into();
            usual.range = usual.range.max(mirror.layout().min_step);
        }
        let saved = self.0.as_ref().ok().and_then(|state| state.get(ITEM.0, ITEM.1).ok()?);
        let saved: Map<String, Value> = saved.unwrap_or_default();
        let adopt = |settings: Settings, entry| {
            settings.changed(Map::from_iter([entry]), session).unwrap_or(settings)
        };
        saved.into_iter().fold(usual, adopt)
    }

    pub(crate) fn keep(&self, settings: &Settings) -> Result<()> {
        self.0.clone()?.put(ITEM.0, ITEM.1, settings)
    }
}
