use parfocal::Registry;
use parfocal_hal::{CancellationToken, ErrorKind, Position};
use parfocal_instrument::{Allowed, InstrumentFile, Options};

use super::{open, parse, starter};

fn at(axis: &str, value: f64) -> Position {
    Position::from([(axis, value)])
}

#[tokio::test(start_paused = true)]
async fn the_simulator_and_every_emulated_driver_pass_the_checks() {
    let registry = Registry::built_in().drivers().clone();
    let examples =
        registry.names().into_iter().map(|name| parse(&registry.starter(&[name.into()]).unwrap()));
    for file in examples
        .chain([InstrumentFile::simulated()])
        .map(Result::unwrap)
        .filter(|f| !f.has_hardware())
    {
        let instrument = file.open(&Options::new().in_memory(true)).await.unwrap();
        let (report, unreachable) = instrument.check(Allowed::Moving(300e-6)).await;
        report.assert_passed();
        assert!(unreachable.is_empty() && !report.checks().is_empty(), "{unreachable:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn axis_keys_apply_to_any_driver_and_emulated_axes_move_the_simulator() {
    let keys = "axes.s = { invert = true, backlash = \"-4 um\", settle = \"2 s\", channel";
    let instrument = open(&starter().replace("axes.s = { channel", keys)).await;
    let (stage, began) = (instrument.stage(), tokio::time::Instant::now());
    assert_eq!(stage.axis("mirror.s").unwrap().range, -1e-3..=1.5e-3);
    stage.move_by([("mirror.s", 10e-6), ("sem.z", -20e-6), ("sem.x", 1e-3)].into()).await.unwrap();
    let truth = instrument.sparc().unwrap().truth();
    let off = truth.misalignment().map(|value| (value * 1e7).round() / 10.0);
    assert_eq!(off, [0.0, 10.0, -20.0]);
    assert!(
        *truth.travel("s").unwrap().reached.end() > 1.0139e-3 && began.elapsed().as_secs() >= 2
    );
}

#[tokio::test(start_paused = true)]
async fn each_guard_of_the_file_refuses_by_name() {
    let guards = r#"
        soft_limits.sem.x = ["70 mm", "80 mm"]
        largest_step."sem.y" = "1 mm"
        interlock = { device = "mirror", input = 0, trips_when = "High" }
        [[guards.keep_out]]
        name = "detector"
        zone = { "sem.z" = { below = "12 mm" }, "sem.x" = ["75 mm", "85 mm"] }
    "#;
    let instrument = open(&(starter() + guards)).await;
    let refusal = async |target| instrument.stage().move_to(target).await.unwrap_err().to_string();
    for (axis, value, rule) in [
        ("sem.x", 81e-3, "soft_limit"),
        ("sem.y", 90e-3, "largest_step"),
        ("sem.z", 11e-3, "detector"),
        ("sem.z", 13.4e-3, "z_ceiling"),
    ] {
        assert!(refusal(at(axis, value)).await.contains(&format!("guard `{rule}`")), "{rule}");
    }
    instrument.stage().move_to(at("mirror.l", 40e-3)).await.unwrap();
    assert!(refusal(at("mirror.s", 0.0)).await.contains("`s_rule`"));
    instrument.emulator_faults("mirror").unwrap().set("input-0", true).unwrap();
    assert!(refusal(at("mirror.l", 41e-3)).await.contains("`interlock`"));
}

#[tokio::test(start_paused = true)]
async fn axes_are_referenced_in_the_safe_order_and_only_if_they_need_it() {
    let instrument = open(&(starter() + "[simulator]\nmechanics.start = \"unreferenced\"")).await;
    let (truth, cancel) = (instrument.sparc().unwrap().truth(), CancellationToken::new());
    for _ in 0..2 {
        instrument.reference(&[], &cancel).await.unwrap();
    }
    let searches = truth.commands().into_iter().filter_map(|command| match command.kind {
        parfocal_simulator::CommandKind::Reference(axis) => Some(axis),
        _ => None,
    });
    assert_eq!(searches.collect::<String>(), "sl");
}

/// A file in a new folder, whose microscope is on a port that does not exist.
fn half_plugged_in() -> (tempfile::TempDir, InstrumentFile) {
    let folder = tempfile::tempdir().unwrap();
    let port = format!("port = {:?} # \"/dev/ttyUSB0\"", folder.path().join("absent"));
    let text = starter().replace("port = \"emulated\"   # such as \"/dev/ttyUSB0\"", &port);
    let path = folder.path().join("sparc.toml");
    std::fs::write(&path, text).unwrap();
    (folder, InstrumentFile::read(&path, &Registry::built_in()).unwrap())
}

#[tokio::test]
async fn the_mirror_retracts_while_the_microscope_is_unreachable() {
    let (_folder, file) = half_plugged_in();
    let instrument = file.open(&Options::new()).await.unwrap();
    let stage = instrument.stage();
    assert_eq!(instrument.status().await.unwrap().position().axes(), ["mirror.l", "mirror.s"]);
    assert_eq!(stage.move_by(at("sem.z", -1e-6)).await.unwrap_err().kind(), ErrorKind::Link);
    // The sample might be anywhere, so the mirror may only go further out.
    assert_eq!(stage.move_by(at("mirror.l", 10e-6)).await.unwrap_err().kind(), ErrorKind::Refused);
    stage.move_by(at("mirror.l", -10e-6)).await.unwrap();
    assert!(instrument.stop().await.unwrap_err().message().contains("NOT STOPPED"));
}

#[tokio::test]
async fn an_instrument_has_one_owner_whom_anyone_can_stop() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("sparc.toml"), starter()).unwrap();
    let file =
        InstrumentFile::read(&folder.path().join("sparc.toml"), &Registry::built_in()).unwrap();
    let owner = file.open(&Options::new()).await.unwrap();
    assert_eq!(file.open(&Options::new()).await.unwrap_err().kind(), ErrorKind::Busy);

    for _ in 0..10 {
        let (work, truth) = (owner.next_stop(), owner.sparc().unwrap().truth());
        let (moved, stopped) = tokio::join!(owner.stage().move_to(at("mirror.l", 0.0)), async {
            let mut readings = owner.stage().watch();
            while !truth.is_moving() {
                readings.changed().await.unwrap();
            }
            file.stop().await
        });
        assert_eq!(moved.unwrap_err().kind(), ErrorKind::Stopped);
        assert!(stopped.is_ok() && work.is_cancelled() && !truth.is_moving());
    }
    drop(owner);
    file.open(&Options::new()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_emulated_microscope_blanks_the_simulator_unless_the_file_says_no() {
    for (table, follows) in [("", true), ("\n[simulator]\nbeam.blanker = false", false)] {
        let instrument = open(&(starter() + table)).await;
        instrument.beam("sem").unwrap().set_blanked(true).await.unwrap();
        assert_eq!(instrument.sparc().unwrap().truth().is_blanked(), follows);
    }
}
