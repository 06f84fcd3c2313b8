//! Stages and cameras, and the components that are skipped.

use parfocal_hal::Position;

use super::{assert_values, blanks, has_note, import, mirror};
use super::{open, parse};

const ZEISS: &str = r#"
Gemini: {class: zeiss.SEM, init: {port: /dev/fake, eol: "\r"}, children: {scanner: Beam, stage: Table}}
Beam: {role: e-beam, init: {hfw_nomag: 0.12}}
Table: {role: stage, init: {inverted: [z, rx], rng: {y: null, z: [0.002, 0.03], rx: [-0.1, 1]}}}
"#;

fn camera(name: &str, role: &str, keys: &str) -> String {
    format!(
        "{name}: {{class: andorcam2.AndorCam2, role: {role}, init: {{device: fake}}, {keys}}}\n"
    )
}

#[test]
fn a_zeiss_stage_keeps_its_ranges_and_directions_and_needs_a_ceiling() {
    let import = import(&(mirror("", "") + ZEISS));
    assert_values(
        &import,
        &[
            ("devices.sem.line_ending", "cr"),
            ("devices.sem.field_constant", "120 mm"),
            ("devices.sem.axes.x", "{ range = [5 mm, 152 mm] }"),
            ("devices.sem.axes.y", "none"),
            ("devices.sem.axes.z", "{ invert = true, range = [-30 mm, -2 mm] }"),
            ("devices.sem.axes.t", "{ invert = true, range = [-1 rad, 0.1 rad] }"),
            ("mirror.z", "sem.z"),
        ],
    );
    assert_eq!(blanks(&import), ["guards.z_ceiling"]);
    parse(&import.text.replace("\"FILL IN\"", "\"-12 mm\"")).unwrap();
}

#[test]
fn a_tescan_stage_runs_against_the_microscope_unless_odemis_inverts_it() {
    let tescan =
        "Mira: {class: tescan.SEM, init: {host: sem.example, port: 8400}, children: {stage: Table}}
Table: {role: stage, init: {inverted: [x, rz]}}";
    let import = import(&(mirror("", "") + tescan));
    assert_values(
        &import,
        &[
            ("devices.sem.host", "sem.example:8400"),
            ("devices.sem.axes.x.invert", "none"),
            ("devices.sem.axes.y.invert", "true"),
            ("devices.sem.axes.z.invert", "true"),
            ("devices.sem.axes.rotation.invert", "true"),
            ("devices.sem.axes.tilt.invert", "none"),
        ],
    );
    assert_eq!(blanks(&import), ["mirror.camera", "guards.z_ceiling"]);
}

#[test]
fn a_stage_behind_a_wrapper_is_not_taken_for_the_samples_height() {
    let wrapped = ZEISS.replace("role: stage", "role: stage-bare")
        + "Tilted: {class: actuator.ConvertStage, role: stage}";
    let import = import(&(mirror("", "") + &wrapped));
    assert_values(&import, &[("mirror.z", "none"), ("mirror.beam", "sem")]);
    assert!(has_note(&import, "only l and s") && import.skipped[0].name == "Tilted");
}

#[test]
fn a_camera_is_found_by_its_place_or_by_its_serial_number_in_quotes() {
    let keys = r#"init: {device: "0417", shutter_times: [0.03, 0.045]},
        properties: {targetTemperature: -70, fanSpeed: 0, shutterMinimumPeriod: 0.4}"#;
    let by_serial = import(&camera("Newton", "ccd", keys));
    assert_values(
        &by_serial,
        &[
            ("devices.ccd.serial", "417"),
            ("devices.ccd.shutter_opening", "0.03 s"),
            ("devices.ccd.shutter_closing", "0.045 s"),
            ("devices.ccd.shutter_period", "0.4 s"),
            ("devices.ccd.temperature_celsius", "-70"),
            ("devices.ccd.fan", "off"),
        ],
    );
    assert!(parse(&by_serial.text).unwrap().has_hardware());
    let uncooled =
        camera("Newton", "ccd", "init: {device: 1}, properties: {targetTemperature: 25}");
    let expected = [("devices.ccd.index", "1"), ("devices.ccd.temperature_celsius", "none")];
    assert_values(&import(&uncooled), &expected);
}

#[test]
fn another_camera_stands_in_for_one_without_a_driver_only_if_there_is_no_choice() {
    let zyla = mirror("", "") + "Zyla: {class: andorcam3.AndorCam3, role: ccd}\n";
    let one = zyla + &camera("A", "sp-ccd", "");
    assert_values(&import(&one), &[("mirror.camera", "ccd")]);
    assert!(has_note(&import(&one), "aligns with \"Zyla\""));
    assert_eq!(blanks(&import(&(one + &camera("B", "sp-ccd1", "")))), ["mirror.camera"]);
}

#[test]
fn a_real_cameras_rate_and_gains_are_carried_over() {
    let keys = "init: {device: 0}, properties: {readoutRate: 1.e+5, gain: 2, emGain: 50}";
    let expected = [
        ("devices.ccd.readout_mhz", "0.1"),
        ("devices.ccd.preamp_gain", "2"),
        ("devices.ccd.em_gain", "50"),
    ];
    assert_values(&import(&(mirror("", "") + &camera("iXon", "ccd", keys))), &expected);
}

#[test]
fn every_other_component_is_listed_and_its_name_stays_text() {
    let others = r#"
Lab: {class: Microscope, role: sparc2}
"Lamp\n[guards]\ns_rule = false": {class: light.Light, role: brightlight}
Wheel: {role: filter}
"#;
    let import = import(&(mirror(r#"port: "COM3\"\nbaud = 1""#, "") + others));
    let skipped: Vec<_> = import.skipped.iter().map(|it| it.name.as_str()).collect();
    assert_eq!(skipped, ["Lamp\n[guards]\ns_rule = false", "Wheel"]);
    assert_values(&import, &[("guards", "none"), ("devices.mirror.baud", "none")]);
}

#[tokio::test(start_paused = true)]
async fn an_imported_simulator_opens_and_its_inverted_axes_move_the_right_way() {
    let microscope =
        mirror("port: /dev/fake6, inverted: [s]", "") + ZEISS + &camera("Newton", "ccd", "");
    let instrument = open(&import(&microscope).text.replace("\"FILL IN\"", "\"-12 mm\"")).await;
    assert!(instrument.unreachable().is_empty(), "{:?}", instrument.unreachable());
    let shift = Position::from([("mirror.s", 10e-6), ("sem.z", -20e-6)]);
    instrument.stage().move_by(shift).await.unwrap();
    let off =
        instrument.sparc().unwrap().truth().misalignment().map(|metres| (metres * 1e6).round());
    assert_eq!(off, [0.0, 10.0, -20.0]);
    instrument.mirror().unwrap().imager().unwrap().acquire_dark().await.unwrap();
}
