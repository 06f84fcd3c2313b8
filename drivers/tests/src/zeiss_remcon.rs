//! The driver against its emulator, on the simulated sample stage.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::adapters::Remapped;
use parfocal_hal::conformance::{Options, check_actuator, check_beam, check_controls};
use parfocal_hal::{Beam, Controls, ErrorKind, Position, Stage};
use parfocal_link::emulator::{Medium, Motor, Rig, Server};
use parfocal_link::{AxisSpec, Link};
use parfocal_simulator::Sparc;
use parfocal_zeiss_remcon::{Config, Remcon, RemconEmulator, StageAxis};

/// The driver offers `z` alone, of a stage that has `x`, `y` and `z`.
async fn rig(faults: &[&str], change: fn(&mut Config)) -> (Sparc, Server, Arc<Remcon>) {
    let sparc = Sparc::new(Default::default(), 1, [0.0; 3]).unwrap();
    let motor =
        |(name, axis): &(&str, StageAxis)| (*axis, Motor::new(sparc.stage(), name, 1e-3).unwrap());
    let emulator = RemconEmulator::new(StageAxis::ALL[..3].iter().map(motor));
    let server = Server::start(Box::new(emulator), Medium::Memory).await.unwrap();
    faults.iter().for_each(|fault| server.faults().set(fault, true).unwrap());
    let mut config =
        Config::new(vec![AxisSpec::new("z", StageAxis::Z).with_travel(5e-3..=40e-3, 1e-7)]);
    change(&mut config);
    let driver = Remcon::connect("sem", Link::open(server.port()).await.unwrap(), config).await;
    (sparc, server, Arc::new(driver.unwrap()))
}

fn z(value: f64) -> Position {
    Position::from([("z", value)])
}

#[tokio::test(start_paused = true)]
async fn it_conforms_in_every_dialect() {
    let six: fn(&mut Config) =
        |c| c.axes.push(AxisSpec::new("t", StageAxis::T).with_travel(0.0..=1.0, 1e-5));
    let options = Options::new()
        .with_moves(400e-6)
        .with_referencing()
        .with_settings()
        .with_axes(&["z".into()]);
    let dialects = [(&[][..], six), (&["terse"], |c| c.bare_cr = true), (&["split"], |_| {})];
    for (faults, change) in dialects {
        let (_sparc, _server, driver) = rig(faults, change).await;
        check_beam(driver.clone(), &options).await.assert_passed();
        check_controls("sem", driver.clone(), &options).await.assert_passed();
        check_actuator(driver, &options).await.assert_passed();
    }
}

#[tokio::test(start_paused = true)]
async fn moves_arrive_and_leave_other_axes_alone_whatever_the_line_does() {
    for faults in [&["lagging"][..], &["garbled"], &["late"], &["missing"]] {
        let (sparc, _server, driver) = rig(faults, |_| {}).await;
        let (stage, operator) = (Stage::new(driver).unwrap(), Stage::new(sparc.stage()).unwrap());
        for (x, height) in [(70e-3, 12.9e-3), (71e-3, 12.9005e-3), (72e-3, 12.5e-3)] {
            operator.move_to([("x", x)].into()).await.unwrap();
            let reached = stage.move_to(z(height)).await.unwrap();
            let real = operator.status().await.unwrap();
            assert!((reached["z"] - height).abs() < 1e-9 && !real.moving(), "{faults:?}");
            assert!((real.position()["x"] - x).abs() < 1e-9, "{faults:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_inverted_axis_has_its_range_and_sign_the_other_way() {
    let (sparc, _server, driver) = rig(&[], |_| {}).await;
    let stage = Stage::new(Remapped::new(driver).invert("z").unwrap()).unwrap();
    assert_eq!(stage.move_to(z(12.9e-3)).await.unwrap_err().kind(), ErrorKind::OutOfRange);
    stage.move_to(z(-12.9e-3)).await.unwrap();
    assert!((sparc.truth().misalignment()[2] + 0.1e-3).abs() < 1e-9);
}

#[tokio::test(start_paused = true)]
async fn an_uninitialised_stage_is_not_moved_even_if_it_became_so_later() {
    let (sparc, server, driver) = rig(&[], |_| {}).await;
    server.faults().set("uninitialised", true).unwrap();
    let refused = Stage::new(driver).unwrap().move_to(z(12e-3)).await.unwrap_err();
    assert!(refused.kind() == ErrorKind::NotReferenced && sparc.truth().error() == 0.0);
}

#[tokio::test(start_paused = true)]
async fn the_beam_takes_si_values_and_refuses_others() {
    let (_sparc, _server, sem) = rig(&[], |_| {}).await;
    sem.set_working_distance(8.25e-3).await.unwrap();
    sem.set_blanked(true).await.unwrap();
    assert_eq!(
        (sem.working_distance().await.unwrap(), sem.is_blanked().await.unwrap()),
        (8.25e-3, true)
    );
    for magnification in [5.5, 1.5e6] {
        sem.set_magnification(magnification).await.unwrap();
        assert_eq!(sem.magnification().await.unwrap(), magnification);
    }
    sem.set_field_of_view(20e-6).await.unwrap();
    assert!((sem.field_of_view().await.unwrap() - 20e-6).abs() < 1e-9);

    sem.set_voltage(30e3).await.unwrap();
    assert!(sem.voltage().await.unwrap() < 11e3);
    tokio::time::sleep(Duration::from_secs(3)).await;
    assert_eq!(sem.voltage().await.unwrap(), 30e3);
    sem.set_on(false).await.unwrap();
    tokio::time::sleep(Duration::from_secs(4)).await;
    assert!(!sem.is_on().await.unwrap());

    for refused in [sem.set_voltage(f64::NAN).await, sem.set_working_distance(0.2).await] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::OutOfRange);
    }
}

#[tokio::test(start_paused = true)]
async fn stigmators_shift_spot_and_controls_go_out_in_the_protocols_units() {
    let rig = Rig::start(RemconEmulator::new([]), &[]).await.unwrap();
    let mut config = Config::new(Vec::new());
    let plain = Remcon::connect("sem", rig.link.clone(), config.clone()).await.unwrap();
    assert_eq!(plain.set_shift([0.0; 2]).await.unwrap_err().kind(), ErrorKind::Unsupported);
    config.beam_shift = Some(10e-6);
    let sem = Remcon::connect("sem", rig.link.clone(), config).await.unwrap();
    rig.tap.take_requests();

    sem.set_stigmators([0.25, -1.0]).await.unwrap();
    sem.set_shift([5e-6, -1e-6]).await.unwrap();
    sem.set_spot(Some([0.5, 1.0])).await.unwrap();
    sem.set_spot(None).await.unwrap();
    sem.set("aperture", 2.0).await.unwrap();
    sem.set("scan_rotation", 90f64.to_radians()).await.unwrap();
    sem.set_scan_rotation_on(true).await.unwrap();
    for refused in [
        sem.set_shift([11e-6, 0.0]).await,
        sem.set_stigmators([0.0, f64::NAN]).await,
        sem.set("aperture", 6.0).await,
    ] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::OutOfRange);
    }
    assert_eq!(
        rig.tap.take_requests().iter().map(|line| line.trim()).collect::<Vec<_>>(),
        [
            "STIM 25.0 -100.0",
            "BEAM 0.5 -0.1",
            "SPOT 512 767",
            "NORM",
            "APER 3",
            "SRO 90.0",
            "SRON 1"
        ]
    );
    assert_eq!(
        (sem.shift().await.unwrap(), sem.get("aperture").await.unwrap()),
        ([5e-6, -1e-6], 2.0)
    );
}

#[tokio::test(start_paused = true)]
async fn slow_answers_and_slow_moves_get_their_time() {
    for fault in ["slow", "dawdling"] {
        let (sparc, _server, driver) = rig(&[fault], |_| {}).await;
        let stage = Stage::new(driver.clone()).unwrap();
        stage.move_by(z(-10e-6)).await.unwrap();
        assert!((sparc.truth().misalignment()[2] + 10e-6).abs() < 1e-9, "{fault}");
        stage.stop().await.unwrap();
        assert_eq!(driver.working_distance().await.unwrap(), 13e-3);
    }
}

#[tokio::test(start_paused = true)]
async fn the_specimen_current_monitor_is_left_alone_unless_asked_for() {
    let (_sparc, _server, driver) = rig(&["monitor-locked"], |_| {}).await;
    Stage::new(driver).unwrap().move_to(z(12.9e-3)).await.unwrap();
    let (_sparc, _server, driver) = rig(&["monitor-locked"], |c| c.touch_alarm = true).await;
    let refused = Stage::new(driver).unwrap().move_to(z(12.9e-3)).await.unwrap_err();
    assert!(refused.message().contains("SCM 0"), "{refused}");
}

#[tokio::test(start_paused = true)]
async fn a_last_digit_that_flickers_is_no_motion_and_does_not_add_up() {
    let (sparc, _server, _) = rig(&[], |_| {}).await;
    let motor = |(name, axis)| (axis, Motor::new(sparc.stage(), name, 1e-3).unwrap());
    let motors = [("x", StageAxis::X), ("z", StageAxis::Z)].map(motor);
    let rig = Rig::start(RemconEmulator::new(motors), &["flicker"]).await.unwrap();
    let height = AxisSpec::new("z", StageAxis::Z).with_travel(5e-3..=40e-3, 1e-7);
    let tilt = AxisSpec::new("t", StageAxis::T).with_travel(0.0..=1.0, 1e-5);
    let sem = Remcon::connect("sem", rig.link.clone(), Config::new(vec![height, tilt])).await;
    let stage = Stage::new(sem.unwrap()).unwrap();
    for is_flickering in [false, true, false, true, true, true] {
        stage.move_by(z(-2e-6)).await.unwrap();
        // The next move finds the other digit, or the same.
        rig.server.faults().set("flicker", is_flickering).unwrap();
    }
    stage.stop().await.unwrap();
    let others = |request: &String| {
        let words: Vec<_> = request.trim().strip_prefix("C95 ")?.split(' ').collect();
        Some([&words[..2], &words[3..]].concat().join(" "))
    };
    let sent: Vec<_> = rig.tap.take_requests().iter().filter_map(others).collect();
    assert_eq!(sent, vec![sent[0].clone(); 6]);
}

#[tokio::test]
async fn switches_are_answered_as_integers() {
    let mut emulator = RemconEmulator::new([]);
    let answers = parfocal_link::emulator::feed(&mut emulator, b"BBL?\rEXS?\r", 1).await;
    assert_eq!(answers, b"@\r\n>0\r\n@\r\n>0\r\n");
}

#[tokio::test(start_paused = true)]
async fn a_detector_is_chosen_by_its_name_which_stays_one_argument() {
    let rig = Rig::start(RemconEmulator::new([]), &[]).await.unwrap();
    let mut config = Config::new(Vec::new());
    config.detectors = vec!["NTS BSD".into(), "inlens".into()];
    let sem = Remcon::connect("sem", rig.link.clone(), config.clone()).await.unwrap();
    let unlisted = sem.get("detector").await.unwrap_err();
    assert!(unlisted.to_string().contains("\"SE2\"; add it to `detectors`"), "{unlisted}");
    rig.tap.take_requests();
    sem.set("detector", 1.0).await.unwrap();
    sem.set("contrast", 0.425).await.unwrap();
    sem.set("brightness", 0.5).await.unwrap();
    let sent = rig.tap.take_requests();
    assert_eq!(
        Vec::from_iter(sent.iter().map(|line| line.trim())),
        ["DET inlens", "CRST 42.5", "BGTT 50.0"]
    );
    assert_eq!(sem.get("detector").await.unwrap(), 1.0);

    config.detectors = vec!["SE2\rBMON 2".into()];
    let refused = Remcon::connect("sem", rig.link.clone(), config).await.unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::InvalidInput);
}
