//! The Andor camera that sees the spot.

use parfocal_files::yaml::Value;

use super::component::{Component, Microscope};
use super::draft::{Draft, Entry, quoted, shown};

const SDK_2: &str = "andorcam2.AndorCam2";
/// Degrees Celsius from which Odemis takes a target to mean that the cooler is off.
const UNCOOLED: f64 = 20.0;

/// Imports the camera that Odemis aligns with. If that has no driver, it imports every one that
/// has. Returns the entry `camera` of `[mirror]`, unless there is no camera at all.
pub(super) fn import(microscope: &Microscope<'_>, draft: &mut Draft) -> Option<Entry> {
    let main = microscope.with_role("ccd").or_else(|| microscope.with_role("ccd0"));
    let mut cameras: Vec<_> = microscope.components().filter(|c| c.class() == SDK_2).collect();
    if let Some(main) = main.filter(|main| main.class() == SDK_2) {
        let why = "Odemis aligns with another camera";
        draft.refused.extend(cameras.iter().map(|other| (other.name.into(), why.into())));
        cameras = vec![main];
    } else if let Some(main) = main {
        let instead = match cameras.is_empty() {
            true => "Add a camera before aligning",
            false => "Another camera takes its place: see that the mirror's light reaches it",
        };
        draft.note(format!(
            "Odemis aligns with {}, for which there is no driver. {instead}.",
            shown(main.name)
        ));
    }
    if let [camera] = cameras[..] {
        device("ccd", camera, draft);
        return Some(Ok(quoted("ccd")));
    }
    for (camera, number) in cameras.iter().zip(1..) {
        device(&format!("ccd{number}"), *camera, draft);
    }
    (!cameras.is_empty()).then(|| Err("the camera that sees the spot, such as \"ccd1\"".into()))
}

fn device(name: &str, camera: Component<'_>, draft: &mut Draft) {
    draft.device(name, "andor-sdk2", camera);
    let which = camera.init("device");
    let is_fake = which.text() == Some("fake");
    draft.set("port", Ok(quoted(if is_fake { "emulated" } else { "auto" })));
    // A number is a place in the library's list, and the same in quotes a serial number.
    match (which.integer(), which.text().and_then(|text| text.trim().parse::<u32>().ok())) {
        _ if is_fake => {}
        (Some(index @ 0..=32), _) => draft.set("index", Ok(index.to_string())),
        (_, serial) => draft.set(
            "serial",
            serial.map(|n| n.to_string()).ok_or("the camera's serial number".into()),
        ),
    }

    let times = camera.init("shutter_times");
    for (key, time) in [
        ("exposure", camera.property("exposureTime")),
        ("shutter_opening", times.at(0)),
        ("shutter_closing", times.at(1)),
        ("shutter_period", camera.property("shutterMinimumPeriod")),
    ] {
        if !time.is_null() {
            let seconds = time.number().map(|seconds| format!("\"{seconds} s\""));
            draft.set(key, seconds.ok_or("a time, like \"50 ms\"".into()));
        }
    }
    // Our emulator lists other rates and gains than Odemis' fake camera.
    if !is_fake {
        readout(camera, draft);
    }
    cooling(name, camera, draft);
    // Aligning finds out for itself which way round the image is, and `image` is for a simulator.
    draft.note_others(camera, &["device", "shutter_times", "transp", "transpose", "image"]);
}

fn readout(camera: Component<'_>, draft: &mut Draft) {
    for (key, property, unit) in [
        ("readout_mhz", "readoutRate", 1e6),
        ("preamp_gain", "gain", 1.0),
        ("em_gain", "emGain", 1.0),
    ] {
        // An electron-multiplying gain of 0 is none.
        let value = camera.property(property);
        if !value.is_null() && value.number() != Some(0.0) {
            let number = value.number().map(|number| (number / unit).to_string());
            draft.set(key, number.ok_or("a number".into()));
        }
    }
}

fn cooling(name: &str, camera: Component<'_>, draft: &mut Draft) {
    match camera.property("targetTemperature") {
        Value::Null => draft.note(format!(
            "Odemis cools `{name}` as far as it goes. Parfocal cools it only if you set `temperature_celsius`."
        )),
        target => match target.number().map(f64::round) {
            Some(UNCOOLED..) => {}
            celsius => {
                let celsius = celsius.map(|celsius| (celsius as i32).to_string());
                draft.set("temperature_celsius", celsius.ok_or("whole degrees, like -60".into()));
            }
        },
    }
    // Odemis gives a share of the full speed. Only some cameras have one in between.
    let speed = camera.property("fanSpeed");
    match speed.number() {
        _ if speed.is_null() => {}
        Some(0.75..=1.0) => {}
        Some(0.0..=0.25) => {
            draft.set("fan", Ok(quoted("off")));
            draft.note(format!(
                "The fan of `{name}` is off, as in Odemis, so its cooling water must run."
            ));
        }
        Some(0.25..0.75) => draft.set("fan", Ok(quoted("low"))),
        _ => draft.set("fan", Err("\"full\", \"low\" or \"off\"".into())),
    }
}
