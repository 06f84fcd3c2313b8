//! The ion column, DrawBeam, the gases and the manipulator against the emulator, on a paused clock.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::conformance::{
    Options, check_actuator, check_beam, check_camera, check_gas, check_miller,
};
use parfocal_hal::milling::{Cut, GasInjector, Mill, Miller, Nozzle, Rectangle, Shape};
use parfocal_hal::{Actuator, Camera, CancellationToken, ErrorKind, Stage};
use parfocal_link::emulator::{Motor, Rig};
use parfocal_simulator::{Column, Ion};
use parfocal_tescan_sharksem::{NeedleAxis, SharkSemDriver, SharkSemEmulator, StageAxis};

use crate::support::keys::{Keys, Opened};
use crate::support::milling::{
    self, SIZE, assert_fails, assert_has_pit, assert_is_as_found, pit, run, sunk,
};

struct Bench {
    rig: Rig,
    column: Arc<Column>,
    truth: Arc<Ion>,
    sem: Opened,
    ion: Opened,
    mill: Mill,
}

async fn connect(faults: &[&str]) -> Bench {
    connect_with(faults, "host = 'emulated'").await
}

async fn connect_with(faults: &[&str], change: &str) -> Bench {
    let (column, truth) = milling::column();
    let motor = |name| Motor::new(column.clone(), name, NeedleAxis::UNIT).unwrap();
    let emulator = SharkSemEmulator::new([(StageAxis::X, motor("x"))], column.clone())
        .with_ion_column(truth.clone())
        .with_needle(NeedleAxis::ALL.iter().map(|&(name, axis)| (axis, motor(name))));
    let rig = Rig::start(emulator, faults).await.unwrap();
    let [width, height] = SIZE;
    let text = format!(
        "host = 'any'
        width = {width}
        height = {height}
        ion = true
        gas = true
        axes = {{ x = {{}}, needle_x = {{}}, needle_y = {{}}, needle_z = {{}} }}"
    );
    let mut keys = Keys::new(&SharkSemDriver, "sem", &text).with(change);
    // The oldest protocol tells no limits.
    if faults.contains(&"old-protocol") {
        keys = keys.with("axes.x.range = ['-1 mm', '1 mm']");
    }
    let sem = keys.open(&rig.link).await.unwrap();
    let ion = sem.ion_column();
    let mut mill = Mill::new(ion.miller().clone());
    if let Some(gas) = &ion.0.gas {
        mill = mill.with_gas(gas.clone());
    }
    Bench { rig, column, truth, sem, ion, mill }
}

#[tokio::test(start_paused = true)]
async fn it_conforms() {
    let options = Options::new().with_moves(500e-6).with_settings().with_milling(pit(Cut::Even));
    for faults in [&[][..], &["essence", "split", "late", "resends"]] {
        let Bench { rig: _rig, sem, ion, truth, .. } = connect(faults).await;
        let mut report = Box::pin(check_actuator(sem.actuator().clone(), &options)).await;
        report.merge(Box::pin(check_beam(ion.beam().clone(), &options)).await);
        report.merge(Box::pin(check_camera(ion.camera().clone(), &options)).await);
        report.merge(Box::pin(check_miller(ion.miller().clone(), &options)).await);
        report.merge(Box::pin(check_gas(ion.gas().clone(), &options)).await);
        report.assert_passed();
        assert_eq!(truth.truth().jobs_started(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn both_columns_send_their_own_images_on_the_one_connection() {
    let (bench, (electrons, ions)) = (connect(&[]).await, milling::column());
    let pairs: [[&dyn Camera; 2]; 2] =
        [[&**bench.ion.camera(), &*ions], [&**bench.sem.camera(), &*electrons]];
    for [ours, twin] in pairs {
        twin.configure(&ours.settings().await.unwrap()).await.unwrap();
        assert_eq!(ours.acquire().await.unwrap().pixels, twin.acquire().await.unwrap().pixels);
    }
}

#[tokio::test(start_paused = true)]
async fn a_pit_and_a_ramp_are_milled_as_they_were_drawn() {
    let bench = connect(&[]).await;
    run(&bench.mill, &pit(Cut::Even)).await.unwrap();
    assert_has_pit(&bench.truth);
    run(&bench.mill, &pit(Cut::Ramp)).await.unwrap();
    let [top, bottom] = [0.3, -0.3].map(|up| sunk(&bench.truth, [0.0, up]) - 1.0);
    assert!((top - 0.2).abs() < 0.05 && (bottom - 0.8).abs() < 0.05, "{top}, {bottom}");
    assert_is_as_found(&bench.truth).await;
}

#[tokio::test(start_paused = true)]
async fn a_gas_deposits_and_is_put_away_even_if_it_does_not_open() {
    for (faults, height) in [(&[][..], 1.0), (&["must-outgas"], 0.0)] {
        let (bench, mut job) = (connect(faults).await, pit(Cut::Even));
        job.gas = Some("C".into());
        assert_eq!(run(&bench.mill, &job).await.is_ok(), faults.is_empty());
        assert!((sunk(&bench.truth, [0.0; 2]) + height).abs() < 0.02);
        let gas = bench.truth.status("C").await.unwrap();
        assert!(gas.is_warm && !gas.is_open && gas.nozzle == Nozzle::Out, "{gas:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_lost_reply_to_the_layer_or_the_start_is_not_sent_again() {
    for (fault, starts) in [("drops-draw", 0), ("drops-start", 1)] {
        let bench = connect(&[fault]).await;
        assert_fails(run(&bench.mill, &pit(Cut::Even)).await, "may have been carried out");
        assert_is_as_found(&bench.truth).await;
        assert!(sunk(&bench.truth, [0.0; 2]) < 0.3);
        let sent = bench.rig.tap.take_requests();
        let count = |name| sent.iter().filter(|request| request.starts_with(name)).count();
        assert_eq!([count("DrwLoadLayer"), count("DrwStart")], [1, starts]);
    }
}

#[tokio::test(start_paused = true)]
async fn nothing_is_milled_without_the_right_preset_and_a_way_back() {
    for (fault, preset, words) in [
        ("no-licence", "30 keV; 1 nA", "SharkSEM Advanced"),
        ("stuck-aperture", "30 keV; 1 nA", "and reads 20 pA"),
        ("late", "30 keV; 1nA", "did you mean `30 keV; 1 nA`"),
    ] {
        let (bench, mut job) = (connect(&[fault]).await, pit(Cut::Even));
        job.recipe.preset = Some(preset.into());
        assert_fails(run(&bench.mill, &job).await, words);
        assert_eq!(bench.truth.truth().jobs_started(), 0);
    }
    let bench = connect(&[]).await;
    let mut unnamed = bench.truth.ion().await.unwrap();
    unnamed.current = 2e-12;
    bench.truth.set_ion(&unnamed).await.unwrap();
    assert_fails(run(&bench.mill, &pit(Cut::Even)).await, "`imaging_preset`");
    assert_eq!(bench.truth.ion().await.unwrap(), unnamed);
}

#[tokio::test(start_paused = true)]
async fn the_needle_arrives_while_it_is_watched_and_stops_when_it_is_not() {
    let bench = connect(&[]).await;
    let height = async || bench.column.status(&[]).await.unwrap().position()["needle_z"];
    // Either move takes the simulated needle longer than the watchdog waits.
    Stage::new(bench.sem.actuator().clone())
        .unwrap()
        .move_to([("needle_z", 0.1e-3)].into())
        .await
        .unwrap();
    assert!((height().await - 0.1e-3).abs() < 1e-7);
    bench.sem.actuator().start_move(&[("needle_z", 3e-3)].into()).await.unwrap();
    tokio::time::sleep(Duration::from_secs(60)).await;
    assert!((1e-3..2e-3).contains(&height().await), "{}", height().await);
}

#[tokio::test(start_paused = true)]
async fn the_calls_of_protocol_3_are_sent_only_to_a_microscope_that_has_it() {
    for (faults, is_sent) in [(&[][..], false), (&["essence"], true)] {
        let bench = connect(faults).await;
        bench.ion.camera().acquire().await.unwrap();
        bench.ion.miller().ion().await.unwrap();
        let sent = bench.rig.tap.take_requests();
        for name in ["FibGUISetScan", "FibDtSelect"] {
            assert_eq!(sent.iter().any(|request| request.starts_with(name)), is_sent, "{name}");
        }
    }
    let bench = connect_with(&[], "ion_detector = 1").await;
    assert_fails(bench.ion.camera().acquire().await, "`ion_detector`");
}

#[tokio::test(start_paused = true)]
async fn a_preset_moves_neither_the_cut_nor_the_image() {
    const SHIFT: [f64; 2] = [2e-6, -1e-6];
    for faults in [&["essence"][..], &["essence", "slow-preset"]] {
        let bench = connect(faults).await;
        bench.ion.beam().set_shift(SHIFT).await.unwrap();
        run(&bench.mill, &pit(Cut::Even)).await.unwrap();
        assert_eq!(bench.ion.beam().shift().await.unwrap(), SHIFT);
        assert_has_pit(&bench.truth);
        assert_is_as_found(&bench.truth).await;
    }

    let (bench, job) = (connect(&["essence", "slow-preset"]).await, pit(Cut::Even));
    bench.ion.beam().set_shift(SHIFT).await.unwrap();
    let cancel = CancellationToken::new();
    let (ended, ()) = tokio::join!(bench.mill.run(&job, &cancel), async {
        tokio::time::sleep(Duration::from_secs(10)).await;
        cancel.cancel();
    });
    assert_eq!(ended.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(bench.ion.beam().shift().await.unwrap(), SHIFT);
    assert_is_as_found(&bench.truth).await;
}

#[tokio::test(start_paused = true)]
async fn a_job_whose_dose_or_effect_is_unknown_is_refused() {
    let all = "allow = ['GISLineSetPos', 'GISLineSetValve', 'NManipMoveTo', 'RectangleVoid']";
    let bench = connect_with(&["essence"], all).await;
    let mut job = pit(Cut::Even);
    assert_fails(run(&bench.mill, &job).await, "`etching_rate`");
    job.recipe.application_file = Some("Pt dep".into());
    assert_fails(run(&bench.mill, &job).await, "a Tescan has no application files");
    job.gas = Some("Pt".into());
    assert_fails(run(&bench.mill, &job).await, "the rate of deposition");
    job.recipe.rate = Some(1e-9);
    bench.mill.check(&job).await.unwrap();
    job.shapes = pit(Cut::Cleaning).shapes;
    assert_fails(run(&bench.mill, &job).await, "a cross-section with a gas");
    assert_eq!(bench.truth.truth().jobs_started(), 0);

    let bench = connect(&["old-protocol"]).await;
    assert_fails(bench.mill.check(&pit(Cut::Ramp)).await, "protocol 2.0.12");
}

#[tokio::test(start_paused = true)]
async fn what_no_source_confirms_is_not_sent_until_it_is_allowed() {
    let bench = connect_with(&[], "").await;
    let mut job = pit(Cut::Even);
    job.recipe.rate = Some(1e-9);
    job.gas = Some("Pt".into());
    assert_fails(bench.mill.check(&job).await, r#"`allow = ["GISLineSetPos", "GISLineSetValve"]`"#);
    assert_fails(bench.ion.gas().set_nozzle("Pt", true).await, "GISLineSetPos");
    assert_fails(bench.ion.gas().set_valve("Pt", true).await, "GISLineSetValve");
    let both = [("x", 1e-4), ("needle_z", 2e-3)].into();
    assert_fails(bench.sem.actuator().start_move(&both).await, r#"`allow = ["NManipMoveTo"]`"#);
    job.gas = None;
    job.shapes.push(Shape::exclusion(Rectangle::new([0.0; 2], [1e-6; 2])));
    assert_fails(bench.mill.check(&job).await, r#"`allow = ["RectangleVoid"]`"#);

    bench.mill.stop().await.unwrap();
    bench.sem.actuator().stop().await.unwrap();
    bench.truth.set_nozzle("Pt", true).await.unwrap();
    assert_fails(bench.mill.stop().await, "retract it at the microscope");
    let sent = bench.rig.tap.take_requests();
    let is_sent = |name| sent.iter().any(|request| request.starts_with(name));
    assert_eq!(["GISLineSet", "NManipMoveTo", "StgMoveTo"].map(is_sent), [false; 3]);
    assert!(is_sent("NManipStop"));
}
