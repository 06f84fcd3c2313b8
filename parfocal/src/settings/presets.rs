//! Showing, writing and editing presets by value, under the names of the column's settings.

use std::sync::Arc;

use crate::records::State;
use parfocal_hal::{Microscope, Result, StageRole, invalid};
use parfocal_routines::{Acquire, Preset, Routine};

use super::knob::{BeamPart, CameraPart, Knob, Source, of_control};
use super::names::Knobs;
use super::reading::{Reading, Readings, blame};
use super::value::SettingValue;
use crate::session::Session;

/// Whether a preset of `column` can hold `knob`.
fn is_held(knob: &Knob, column: &Microscope) -> bool {
    match &knob.source {
        Source::Axis(_) => {
            StageRole::ALL.iter().any(|role| column.axis(*role).ok() == Some(&knob.name))
        }
        Source::Beam(_, BeamPart::On | BeamPart::Blanked) => false,
        Source::Beam(beam, BeamPart::Shift(_)) => {
            column.deflector().is_ok_and(|own| Arc::ptr_eq(own, beam))
        }
        Source::Beam(beam, _) => column.beam().is_ok_and(|own| Arc::ptr_eq(own, beam)),
        Source::Camera(_, CameraPart::Region) => false,
        Source::Camera(imager, _) => column.imager().is_ok_and(|own| own.name() == imager.name()),
        Source::Control(all, _) => column.controls().is_ok_and(|own| Arc::ptr_eq(own, all)),
        _ => false,
    }
}

/// The pixels of the image that `preset` asks for, if it says.
fn pixels(preset: &Preset) -> Option<f64> {
    preset.size.map(|[width, height]| width as f64 * height as f64)
}

/// What `preset` holds for `knob`.
fn held(preset: &Preset, knob: &Knob) -> Option<SettingValue> {
    Some(match &knob.source {
        Source::Axis(_) => preset.stage.get(&knob.name)?.into(),
        Source::Beam(_, BeamPart::Voltage) => preset.voltage?.into(),
        Source::Beam(_, BeamPart::FieldOfView) => preset.field_of_view?.into(),
        Source::Beam(_, BeamPart::WorkingDistance) => preset.working_distance?.into(),
        Source::Beam(_, BeamPart::Stigmator(side)) => preset.stigmators?[*side].into(),
        Source::Beam(_, BeamPart::Shift(side)) => preset.shift?[*side].into(),
        Source::Camera(_, CameraPart::Exposure) => preset.exposure?.into(),
        Source::Camera(_, CameraPart::Dwell) => (preset.exposure? / pixels(preset)?).into(),
        Source::Camera(_, CameraPart::Binning) => preset.binning?.into(),
        Source::Camera(_, CameraPart::Size) => preset.size?.into(),
        Source::Control(_, control) => of_control(control, *preset.controls.get(&control.name)?),
        _ => return None,
    })
}

/// Puts `value`, which `knob` has understood, into `preset`; or with `None` takes it out.
fn hold(preset: &mut Preset, knob: &Knob, value: Option<&SettingValue>) -> Result<()> {
    let number = value.and_then(SettingValue::as_number);
    // The other half stays unknown until it is given too.
    let with_half = |pair: Option<[f64; 2]>, side: usize| {
        let mut pair = pair.unwrap_or([f64::NAN; 2]);
        pair[side] = number?;
        Some(pair)
    };
    match &knob.source {
        Source::Axis(stage) => match number {
            Some(place) => {
                stage.axis(&knob.name)?.check_target(place)?;
                preset.stage.extend([(knob.name.as_str(), place)]);
            }
            None => _ = preset.stage.remove(&knob.name),
        },
        Source::Beam(_, BeamPart::Voltage) => preset.voltage = number,
        Source::Beam(_, BeamPart::FieldOfView) => preset.field_of_view = number,
        Source::Beam(_, BeamPart::WorkingDistance) => preset.working_distance = number,
        Source::Beam(_, BeamPart::Stigmator(side)) => {
            preset.stigmators = with_half(preset.stigmators, *side);
        }
        Source::Beam(_, BeamPart::Shift(side)) => preset.shift = with_half(preset.shift, *side),
        Source::Camera(_, CameraPart::Exposure) => preset.exposure = number,
        Source::Camera(_, CameraPart::Binning) => {
            preset.binning = value.map(SettingValue::count).transpose()?;
        }
        Source::Camera(imager, CameraPart::Dwell) => {
            let sensor = imager.sensor();
            preset.size = preset.size.or(number.map(|_| [sensor.width, sensor.height]));
            preset.exposure = number.zip(pixels(preset)).map(|(dwell, pixels)| dwell * pixels);
        }
        Source::Camera(_, CameraPart::Size) => {
            let before = pixels(preset);
            preset.size = value.map(SettingValue::to_size).transpose()?;
            // As on the microscope, the dwell time stays.
            let growth = pixels(preset).zip(before).map_or(1.0, |(now, before)| now / before);
            preset.exposure = preset.exposure.map(|exposure| exposure * growth);
        }
        Source::Control(_, control) => match value {
            Some(value) => {
                preset.controls.insert(control.name.clone(), value.for_control(control)?);
            }
            None => _ = preset.controls.remove(&control.name),
        },
        _ => {}
    }
    Ok(())
}

/// [`hold`] for a `value` as the user gave it.
fn edit(
    preset: &mut Preset,
    knob: &Knob,
    value: Option<SettingValue>,
    column: &Microscope,
) -> Result<()> {
    if !is_held(knob, column) {
        return Err(invalid(
            "no preset holds it; they hold the column's lenses, controls, camera and stage, but \
             never the beam's switches, the vacuum or a region",
        ));
    }
    let value = value.map(|value| knob.understand(&value)).transpose()?;
    hold(preset, knob, value.as_ref())
}

impl Session {
    /// The names of the saved presets.
    pub fn preset_names(&self) -> Result<Vec<String>> {
        let presets = self.state()?.map(|state| state.presets()).transpose()?;
        Ok(presets.into_iter().flatten().map(|(name, _)| name).collect())
    }

    /// The values of the saved preset called `name`, under the names that [`get`](Self::get) uses.
    pub fn preset(&self, name: &str) -> Result<Readings> {
        let preset = self.presets()?.preset(name)?;
        let (knobs, column) = (Knobs::of(&self.shared.devices), self.column_of_presets()?);
        let own = knobs.all.iter().filter(|knob| is_held(knob, &column));
        Ok(Readings::of(own.filter_map(|k| Some(Reading::of(k, held(&preset, k)?))).collect()))
    }

    /// Puts values into the preset called `name`, which is made if there is none, and returns all
    /// that it then holds. `None` takes a value out. The microscope itself is left as it is, and so
    /// is the preset if any value is refused.
    pub fn edit_preset<N: AsRef<str>>(
        &self,
        name: &str,
        changes: impl IntoIterator<Item = (N, Option<SettingValue>)>,
    ) -> Result<Readings> {
        let (state, column) = (self.presets()?, self.column_of_presets()?);
        let knobs = Knobs::of(&self.shared.devices);
        state.edit_preset(name, |preset| {
            for (setting, value) in changes {
                let knob = knobs.find(setting.as_ref())?;
                edit(preset, knob, value, &column).map_err(|error| blame(knob, error))?;
            }
            for (stem, pair) in [("stigmator", preset.stigmators), ("shift", preset.shift)] {
                if pair.is_some_and(|pair| pair.iter().any(|half| half.is_nan())) {
                    return Err(invalid(format!(
                        "a preset holds both; give {stem}_x and {stem}_y"
                    )));
                }
            }
            preset.check(&column)
        })?;
        self.preset(name)
    }

    /// Deletes the preset called `name`.
    pub fn forget_preset(&self, name: &str) -> Result<()> {
        self.presets()?.forget_preset(name)
    }

    fn column_of_presets(&self) -> Result<Microscope> {
        self.microscope_for(Acquire::NAME)
    }

    fn presets(&self) -> Result<State> {
        let message = "presets live in the saved state; name a file for it with --state";
        self.state()?.ok_or_else(|| invalid(message))
    }
}
