//! Choosing among the few currents that an ion column has, or among the presets that give them.

use parfocal_hal::milling::{IonSetting, Job};
use parfocal_hal::units::Dimension;
use parfocal_hal::{Error, ErrorKind, Result, invalid, suggest};

/// The factor by which a current may differ from the one that was asked for. Neighbouring apertures
/// differ by two or more, so this never reaches past one.
const NEAR: f64 = 1.5;
/// Share by which two voltages may differ and be the same.
const SAME_VOLTAGE: f64 = 0.01;

fn factor(a: f64, b: f64) -> f64 {
    (a / b).max(b / a)
}

/// Whether two currents come from the same aperture.
fn is_near(a: f64, b: f64) -> bool {
    (1.0..=NEAR * (1.0 + 1e-9)).contains(&factor(a, b))
}

/// The current among `available` that is nearest to `wanted`, unless none is near.
pub fn nearest_current(available: &[f64], wanted: f64) -> Result<f64> {
    let near = available.iter().copied().filter(|current| is_near(*current, wanted));
    near.min_by(|a, b| factor(*a, wanted).total_cmp(&factor(*b, wanted))).ok_or_else(|| {
        let all = Vec::from_iter(available.iter().map(|one| Dimension::Current.show(*one)));
        let wanted = Dimension::Current.show(wanted);
        let message = format!("it has no current near {wanted}; choose one of {}", all.join(", "));
        Error::new(ErrorKind::OutOfRange, message)
    })
}

/// The current or voltage that the name of a `preset` such as `30 keV; 2 nA` states.
pub fn stated(preset: &str, dimension: Dimension) -> Option<f64> {
    preset.split(';').find_map(|part| dimension.parse(part).ok()).filter(|value| *value > 0.0)
}

/// The preset that states `voltage` and the current nearest to `current`, unless none is near.
pub fn nearest_preset(presets: &[String], current: f64, voltage: f64) -> Result<&String> {
    let is_same = |volts: f64| (volts / voltage - 1.0).abs() <= SAME_VOLTAGE;
    let fitting =
        presets.iter().filter(|name| stated(name, Dimension::Voltage).is_some_and(is_same));
    let (names, currents): (Vec<_>, Vec<_>) =
        fitting.filter_map(|name| Some((name, stated(name, Dimension::Current)?))).unzip();
    let nearest = nearest_current(&currents, current).ok();
    currents.iter().position(|one| Some(*one) == nearest).map(|index| names[index]).ok_or_else(|| {
        let (volts, amperes) = (Dimension::Voltage.show(voltage), Dimension::Current.show(current));
        let message = format!(
            "no preset is named for {volts} and about {amperes}; give one of these as `preset`: {}",
            presets.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
        );
        Error::new(ErrorKind::OutOfRange, message)
    })
}

/// Refuses a `preset` that is not listed, since a microscope would ignore it.
pub fn check_preset(presets: &[String], preset: &str) -> Result<()> {
    match presets.iter().any(|name| name == preset) {
        true => Ok(()),
        false => Err(invalid(format!("it has no preset `{preset}`; {}", suggest(preset, presets)))),
    }
}

/// The setting for `job` on a column that has `presets`: the one that it names, or else the nearest.
pub fn preset_for(presets: &[String], job: &Job) -> Result<IonSetting> {
    let preset = match &job.recipe.preset {
        Some(named) => check_preset(presets, named).map(|()| named)?,
        None => nearest_preset(presets, job.current, job.voltage)?,
    };
    let current = stated(preset, Dimension::Current).unwrap_or(job.current);
    let voltage = stated(preset, Dimension::Voltage).unwrap_or(job.voltage);
    let mut setting = IonSetting::new(current, voltage, job.field_of_view);
    setting.preset = Some(preset.clone());
    Ok(setting)
}

/// The preset that gives the `current` and `voltage` that were measured, on a column that does not
/// tell. It is the one last `known`, unless the name of another fits the beam better.
pub fn preset_in_force(
    presets: &[String],
    known: Option<String>,
    current: f64,
    voltage: f64,
) -> Option<String> {
    let fits = |name: &String| {
        let agrees = |dimension, value| stated(name, dimension).is_none_or(|s| is_near(s, value));
        agrees(Dimension::Current, current) && agrees(Dimension::Voltage, voltage)
    };
    if known.as_ref().is_some_and(fits) {
        return known;
    }
    nearest_preset(presets, current, voltage).ok().cloned().or(known)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_preset_is_chosen_by_the_voltage_and_the_current_in_its_name() {
        let presets =
            ["5 keV; 2 nA", "30 keV; 1nA", "30 keV; 2.5 nA; rough", "mine"].map(String::from);
        let chosen = |current: f64, named: Option<&str>| {
            let mut job = Job::new(Vec::new(), current, 1e-4);
            job.recipe.preset = named.map(String::from);
            preset_for(&presets, &job).map(|setting| (setting.current, setting.voltage)).ok()
        };
        assert_eq!(chosen(2e-9, None), Some((2.5e-9, 30e3)));
        assert_eq!(chosen(20e-12, Some("5 keV; 2 nA")), Some((2e-9, 5e3)));
        assert_eq!(chosen(7e-9, Some("mine")), Some((7e-9, 30e3)));
        assert_eq!([chosen(7e-9, None), chosen(1e-9, Some("30 keV; 1 nA"))], [None; 2]);
    }
}
