//! Draws, and errors that point at their line.

use std::collections::BTreeSet;

use ndarray::Array2;
use parfocal_hal::{Frame, Result};
use parfocal_testbench::{Scenario, Setup};
use proptest::prelude::*;

/// `line` is the third of the file.
fn with_line(line: &str) -> Result<Scenario> {
    Scenario::parse("mine.toml", &format!("format = 1\nstart.z = '5 um'\n{line}\n"))
}

fn setups(scenario: &Scenario) -> Vec<Setup> {
    (0..200).map(|index| scenario.setup(1, index).unwrap()).collect()
}

#[test]
fn draws_follow_their_distributions() {
    let scenario = with_line(
        "[simulator]
         mirror.gap = { uniform = ['0.3 mm', '800 µm'] }
         source.brightness.log_uniform = [0.1, 10]
         camera.blur = { uniform = [1, 2] }
         camera.hot_pixels = { uniform = [1, 3] }
         camera.flip = { one_of = [true, false] }",
    );
    let all = setups(&scenario.unwrap());
    let share = |test: fn(&Setup) -> bool| all.iter().filter(|s| test(s)).count() as f64 / 200.0;
    assert_eq!(share(|s| (0.3e-3..=0.8e-3).contains(&s.config.mirror.gap.0)), 1.0);
    for half in [
        share(|s| s.config.mirror.gap.0 < 0.55e-3),
        share(|s| s.config.source.brightness < 1.0),
        share(|s| (1.25..1.75).contains(&s.config.camera.blur)),
        share(|s| s.config.camera.flip),
        share(|s| s.config.camera.flip == (s.config.source.brightness < 1.0)),
    ] {
        assert!((half - 0.5).abs() < 0.12, "{half}");
    }
    let counts: BTreeSet<_> = all.iter().map(|s| s.config.camera.hot_pixels).collect();
    assert_eq!(counts, [1, 2, 3].into());
}

#[test]
fn out_of_reach_takes_one_axis_and_any_side() {
    let mut ways = BTreeSet::new();
    for Setup { misalignment, .. } in setups(&Scenario::built_in("out-of-reach").unwrap()) {
        let far: Vec<_> = (0..3).filter(|&axis| misalignment[axis].abs() > 30e-6).collect();
        assert!(far.len() == 1 && (60e-6..=100e-6).contains(&misalignment[far[0]].abs()));
        ways.insert((far[0], misalignment[far[0]] > 0.0));
    }
    assert_eq!(ways.len(), 6);
}

#[test]
fn the_laboratory_scenarios_draw_both_of_their_kinds() {
    let share = |scenario, test: fn(&Setup) -> bool| {
        let all = setups(&Scenario::built_in(scenario).unwrap());
        all.iter().filter(|setup| test(setup)).count() as f64 / all.len() as f64
    };
    for half in [
        share("sharp", |s| s.config.camera.blur <= 0.5 && s.config.camera.halo == 0.0),
        share("sharp", |s| (2..=4).contains(&s.config.camera.fixed_binning)),
        share("stray", |s| s.config.stray.leak.counts > 0.0),
        share("stray", |s| s.config.stray.glow.counts > 0.0),
        share("imperfect", |s| s.config.ghost.mirrored),
        share("imperfect", |s| s.config.slit.width.is_some_and(|width| width.0 < 3e-3)),
    ] {
        assert!((half - 0.5).abs() < 0.12, "{half}");
    }
    let can_blank =
        ["stray", "lab", "stray-unblanked"].map(|name| share(name, |s| s.config.beam.blanker));
    assert_eq!(can_blank, [1.0, 1.0, 0.0]);
}

#[test]
fn a_background_is_read_from_beside_the_scenario() {
    let folder = tempfile::tempdir().unwrap();
    let dark = Frame::new(Array2::from_shape_fn((16, 32), |(y, x)| (300 + x + y) as f32));
    parfocal_imaging::write_image(folder.path().join("dark.tif"), &dark, &Default::default())
        .unwrap();
    let read = |width: usize| {
        let path = folder.path().join("mine.toml");
        let camera = format!("{{ background = 'dark.tif', width = {width}, height = 16 }}");
        std::fs::write(&path, format!("format = 1\nstart = {{}}\nsimulator.camera = {camera}"))
            .unwrap();
        Scenario::read(path)
    };
    let camera = read(32).unwrap().setup(0, 0).unwrap().config.camera;
    assert_eq!(camera.background_counts.as_deref(), Some(&dark.pixels));
    let message = read(64).unwrap_err().to_string();
    assert!(message.contains("line 3") && message.contains("32 x 16 pixels"), "{message}");
}

#[test]
fn errors_name_the_line_and_the_fix() {
    for (line, cause) in [
        ("simulator.camera.blurr = 1", "did you mean `blur`"),
        ("simulator.camera.blur = { unifrom = [1, 2] }", "did you mean `uniform`"),
        ("simulator.camera.blur = { uniform = [1, 200] }", "choose 0 to 20"),
        ("simulator.camera.blur = { uniform = [2, 1] }", "wrong way round"),
        ("simulator.camera.blur = { uniform = [1] }", "two ends"),
        ("simulator.camera.blur = { log_uniform = [0, 1] }", "above zero"),
        ("simulator.camera.blur = { one_of = [] }", "list of choices"),
        ("simulator.camera.blur = { one_of = [1, true, 2] }", "must be a number, not true"),
        ("simulator.mirror.gap = { uniform = [1, 2] }", "with its unit"),
        ("simulator.mirror.gap = { uniform = ['1', '2 mm'] }", "has no unit"),
        ("earlier_run.simulator.camera.rol = '1 deg'", "did you mean `roll`"),
        ("search.range = '1,500 um'", "ambiguous comma"),
        ("search.range = '5 mm'", "search range"),
        ("search.axes = ['l', 'q']", "no axis `q`"),
        ("start.l = '3 m'", "out of range"),
        ("success = { expect = 'back_at_start', aligned = true }", "needs `expect = \"focus\"`"),
        ("success.or_reason = ' '", "give a word"),
        ("simulator.camera.background = 'no-such-dark.tif'", "no-such-dark.tif"),
        ("simulator.stray.glow.counts = -1", "choose 0 to"),
        ("simulator.stray.one_of = [{ glow.counts = -1 }]", "stray.glow.counts"),
        ("success.expect = 'focsu'", "did you mean `focus`"),
    ] {
        let message = with_line(line).unwrap_err().to_string();
        assert!(message.starts_with("mine.toml, line 3") && message.contains(cause), "{message}");
    }
}

#[test]
fn a_file_saved_on_windows_draws_the_same_trials() {
    let original = Scenario::built_in("foreign").unwrap();
    let text = format!("\u{feff}{}", original.text().replace('\n', "\r\n").replace(" um", "μm"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("copy.toml");
    std::fs::write(&path, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
    assert_eq!(Scenario::find(&path).unwrap().setup(5, 9).unwrap(), original.setup(5, 9).unwrap());
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn any_range_is_refused_or_kept(a: f64, b: f64, kind in "(log_)?uniform", unit in "[mun]m|deg|") {
        let line = format!("start.l.{kind} = ['{a:e} {unit}', '{b:e} {unit}']");
        match with_line(&line) {
            Ok(scenario) => prop_assert!(scenario.setup(0, 0).unwrap().misalignment[0].abs() <= 0.01),
            Err(error) => prop_assert!(error.to_string().contains("line 3")),
        }
    }
}
