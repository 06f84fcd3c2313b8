//! The mirror, where a mistake means a collision.

use parfocal::OdemisImport;

use super::parse;
use super::{assert_values, blanks, has_note, import, import_files, mirror};

#[test]
fn each_axis_keeps_its_own_motor_step_and_range() {
    let import = import(&mirror("minpower: 20", ""));
    assert_values(
        &import,
        &[
            ("devices.mirror.port", "/dev/ttyACM3"),
            ("devices.mirror.address", "7"),
            ("devices.mirror.min_supply_volts", "20.0"),
            ("devices.mirror.axes.l.channel", "2"),
            ("devices.mirror.axes.l.step", "6.1 nm"),
            ("devices.mirror.axes.l.range", "[0 mm, 60 mm]"),
            ("devices.mirror.axes.s.channel", "0"),
            ("devices.mirror.axes.s.step", "4.2 nm"),
            ("devices.mirror.axes.s.range", "[-2 mm, 3 mm]"),
            ("devices.mirror.axes.s.invert", "none"),
            ("mirror.engaged", "{ l = 55.1234567 mm, s = 1.25 mm }"),
            ("mirror.engage_first", "l"),
        ],
    );
    assert!(import.blanks.is_empty() && parse(&import.text).unwrap().has_hardware());
}

#[test]
fn inverting_turns_the_range_round_but_not_the_engaged_position() {
    assert_values(
        &import(&mirror("inverted: [s]", "")),
        &[
            ("devices.mirror.axes.s.invert", "true"),
            ("devices.mirror.axes.s.range", "[-3 mm, 2 mm]"),
            ("devices.mirror.axes.l.invert", "none"),
            ("mirror.engaged.s", "1.25 mm"),
        ],
    );
}

#[test]
fn what_is_missing_or_unclear_is_refused_by_name() {
    let axes = "devices.mirror.axes";
    for (init, keys, expected) in [
        ("rng: null", "", vec![format!("{axes}.l.range"), format!("{axes}.s.range")]),
        ("rng: [[-2.e-3, 3.e-3]]", "", vec![format!("{axes}.l.range")]),
        ("rng: [[-2, 3], null, [0, 0.06]]", "", vec![format!("{axes}.s.range")]),
        ("ustepsize: [4.2, 1, 6.1e-9]", "", vec![format!("{axes}.s.step")]),
        (
            "ustepsize: [4.2e-9, 6.1e-9]",
            "",
            vec![format!("{axes}.l.step"), format!("{axes}.s.step")],
        ),
        ("address: null", "", vec!["devices.mirror.address".into()]),
        ("param_file: /absent/board.tmcm.tsv", "", vec!["devices.mirror.parameter_file".into()]),
        ("", "metadata: {FAV_POS_ACTIVE: {l: 0.05}}", vec!["mirror.engaged.s".into()]),
    ] {
        let import = import(&mirror(init, keys));
        assert_eq!(blanks(&import), expected);
        let error = parse(&import.text).unwrap_err();
        assert!(expected.iter().all(|key| error.message().contains(key)), "{error}");
    }
    let unclear = import(&mirror("inverted: s", ""));
    assert!(blanks(&unclear).contains(&"devices.mirror.axes.s.invert"));
}

#[test]
fn an_engaged_position_that_cannot_be_is_kept_and_refused() {
    for (init, keys, blank, refusal) in [
        ("inverted: [l]", "", "mirror.engaged.l", "outside the range of mirror.l"),
        (
            "rng: [[-1.e-3, 1.e-3], null, [0, 0.06]]",
            "",
            "mirror.engaged.s",
            "outside the range of mirror.s",
        ),
        (
            "",
            "metadata: {FAV_POS_ACTIVE: {l: 0.003, s: 0}}",
            "mirror.engaged.l",
            "too near the parked",
        ),
    ] {
        let import = import(&mirror(init, keys));
        assert_eq!(blanks(&import), [blank]);
        assert!(parse(&import.text).unwrap_err().message().contains(refusal));
    }
}

#[test]
fn a_board_that_our_driver_would_move_otherwise_is_not_imported() {
    for (init, why) in [
        ("refproc: 2xFinalForward", "`refproc`"),
        ("abs_encoder: [null, null, True]", "absolute encoder"),
        ("unit: [m, m, rad]", "metres"),
        ("axes: [s, l, l]", "name l once"),
    ] {
        let error = import_files(&[("lab.yaml", &mirror(init, ""))]).unwrap_err();
        assert!(
            error.message().contains("\"Paraboloid\"") && error.message().contains(why),
            "{error}"
        );
    }
}

#[test]
fn the_axis_that_is_referenced_last_engages_first() {
    for (order, first) in [("[s, l]", "l"), ("[l, s]", "s"), ("[l]", "FILL IN")] {
        let keys =
            format!("metadata: {{FAV_POS_ACTIVE: {{l: 0.05, s: 0}}, AXES_ORDER_REF: {order}}}");
        assert_values(&import(&mirror("", &keys)), &[("mirror.engage_first", first)]);
    }
}

#[test]
fn the_angle_is_where_l_points() {
    // With a quarter turn, Odemis makes a move along X one of its second axis, and one along Y a
    // move of its first axis backwards.
    for (axes, angle, is_mirrored) in [("[l, s]", "-90 deg", false), ("[s, l]", "0 deg", true)] {
        let xy = format!(
            "XY: {{class: actuator.ConvertStage, role: mirror-xy, dependencies: {{orig: Paraboloid}},
                  init: {{axes: {axes}, rotation: 1.5707963}}}}"
        );
        let import = import(&(mirror("", "") + &xy));
        assert_values(&import, &[("mirror.angle", angle)]);
        assert_eq!(import.text.contains("\nleft_handed = true\n"), is_mirrored);
        assert!(import.skipped.is_empty());
    }
}

#[test]
fn the_calibration_gives_the_working_distance_and_the_shortest_move() {
    let keys =
        "metadata: {FAV_POS_ACTIVE: {l: 0.05, s: 0}, CALIB: {ebeam_working_distance: 12.5e-3,
                auto_align_min_step_size: {l: 1.e-6, s: 2.e-6, z: 0.5e-6}}}";
    let expected = [("mirror.working_distance", "12.5 mm"), ("mirror.min_step", "2 um")];
    assert_values(&import(&mirror("", keys)), &expected);
}

#[test]
fn saved_settings_count_only_where_odemis_would_read_them() {
    let saved =
        "Paraboloid:\n  metadata:\n    FAV_POS_ACTIVE:\n      l: 0.0549\n      s: -1.0e-05\n";
    let persistent = mirror("", "persistent: {metadata: [FAV_POS_ACTIVE]}");
    let with =
        |file: &str, settings| import_files(&[("lab.yaml", file), ("settings.yaml", settings)]);

    let latest = with(&persistent, saved).unwrap();
    assert_values(&latest, &[("mirror.engaged", "{ l = 54.9 mm, s = -10 um }")]);
    assert!(!has_note(&latest, "out of date"));
    assert!(has_note(&import(&persistent), "out of date"));
    assert!(has_note(&with(&persistent, "").unwrap(), "out of date"));
    assert_values(&with(&mirror("", ""), saved).unwrap(), &[("mirror.engaged.s", "1.25 mm")]);
    assert!(with(&persistent, &persistent).unwrap_err().message().contains("not Odemis' settings"));
}

#[test]
fn the_parameter_file_is_found_wherever_the_instrument_file_is_put() {
    let folder = tempfile::tempdir().unwrap();
    let (microscope, parameters) =
        (folder.path().join("lab.yaml"), folder.path().join("board.tsv"));
    std::fs::write(&microscope, mirror("param_file: board.tsv", "")).unwrap();
    std::fs::write(&parameters, "A0\t6\t20\n").unwrap();
    let import = OdemisImport::read(&microscope, None).unwrap();
    parse(&import.text).unwrap();
    std::fs::remove_file(parameters).unwrap();
    assert!(parse(&import.text).unwrap_err().message().contains("board.tsv"));
}

#[test]
fn an_interlock_on_the_mirror_is_not_dropped() {
    for (affected, expected) in [("Paraboloid", &["guards.interlock"][..]), ("Laser", &[])] {
        let door =
            format!("Door: {{class: io.Input, role: door-interlock, affects: [{affected}]}}");
        assert_eq!(blanks(&import(&(mirror("", "") + &door))), expected);
    }
}

#[test]
fn each_switch_keeps_its_output_and_each_shutter_its_closed_level() {
    let outputs =
        "refswitch: {l: 3}, do_axes: {4: [a, 0, 1, 0.5], 5: [b, shut, open, 2], 6: [c, 0, 1, 1]},";
    let protected = import(&mirror(&format!("{outputs} led_prot_do: {{4: 1.0, 5: shut}}"), ""));
    let shutters = "[{ closed_when = low, output = 4, time = 0.5 s }, \
                    { closed_when = high, output = 5, time = 2 s }]";
    assert_values(
        &protected,
        &[
            ("devices.mirror.axes.l.switch_output", "3"),
            ("devices.mirror.axes.s.switch_power", "false"),
            ("devices.mirror.shutters", shutters),
        ],
    );
    parse(&protected.text).unwrap();
    let unclear = import(&mirror(&format!("{outputs} led_prot_do: {{4: 2}}"), ""));
    assert_eq!(blanks(&unclear), ["devices.mirror.shutters"]);
}
