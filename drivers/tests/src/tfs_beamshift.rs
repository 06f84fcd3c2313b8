//! The driver against its emulator.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::conformance::{Options, check_actuator, check_beam};
use parfocal_hal::{Beam, ErrorKind, Position, Result, Stage, async_trait};
use parfocal_link::Framing;
use parfocal_link::emulator::{Bus, Motor, Rig};
use parfocal_simulator::Sparc;
use parfocal_tfs_beamshift::{BeamShiftDriver, BeamShiftEmulator, Calibration};

use crate::support::keys::{Keys, Opened};
use crate::support::modbus::line;

const PAIRS: [[f64; 2]; 4] = [[4e-4, 1e-4], [-3e-4, 1e-4], [-1e-4, 4e-4], [-1e-4, -3e-4]];

fn calibration() -> Calibration {
    let [xl, xu, yl, yu] = PAIRS;
    Calibration::new(xl, xu, yl, yu).unwrap()
}

async fn connect(unit: BeamShiftEmulator, framing: Framing, faults: &[&str]) -> (Rig, Opened) {
    let bus = Bus::new(framing, BeamShiftEmulator::FAULTS).with(2, unit);
    let rig = Rig::start(bus, faults).await.unwrap();
    let [xl, xu, yl, yu] = PAIRS;
    let pairs = format!("calibration = {{ xl = {xl:?}, xu = {xu:?}, yl = {yl:?}, yu = {yu:?} }}");
    let keys = Keys::new(&BeamShiftDriver, "shift", line(framing)).with(&pairs);
    let shift = keys.open(&rig.link).await.unwrap();
    (rig, shift)
}

async fn stage(faults: &[&str]) -> (Rig, Stage) {
    let (rig, shift) = connect(BeamShiftEmulator::default(), Framing::Rtu, faults).await;
    (rig, Stage::new(shift.actuator().clone()).unwrap())
}

#[tokio::test(start_paused = true)]
async fn it_conforms_even_on_a_bad_line() {
    for (framing, faults) in
        [(Framing::Tcp, &[][..]), (Framing::Rtu, &["split", "garbled", "late", "missing"])]
    {
        let (_rig, shift) = connect(BeamShiftEmulator::default(), framing, faults).await;
        let options = Options::new().with_moves(50e-6).with_referencing().with_settings();
        check_beam(shift.deflector().clone(), &options).await.assert_passed();
        check_actuator(shift.actuator().clone(), &options).await.assert_passed();
    }
}

#[tokio::test(start_paused = true)]
async fn known_frames() {
    let (rig, stage) = stage(&[]).await;
    stage.move_to(Position::from([("x", 1e-6)])).await.unwrap();
    stage.move_to(Position::from([("x", 0.0), ("y", 0.0)])).await.unwrap();
    let seen = rig.tap.take_hex();
    let centre = "02 10 00 00 00 04 08 80 00 80 00 80 00 80 00 AA DB -> 02 10 00 00 00 04 C1 F9";
    assert!(seen.contains(&centre.into()), "{seen:#?}");
    assert!(seen.last().unwrap().starts_with("02 03 00 00 00 04 44 3A"));
}

#[tokio::test(start_paused = true)]
async fn a_pair_that_overdrives_a_coil_is_refused_unwritten() {
    let (rig, stage) = stage(&[]).await;
    stage.move_to(Position::from([("x", 100e-6)])).await.unwrap();
    rig.tap.take_hex();
    let error = stage.move_to(Position::from([("y", 100e-6)])).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::OutOfRange);
    assert!(rig.tap.take_hex().iter().all(|frame| frame.starts_with("02 03")));
}

#[tokio::test(start_paused = true)]
async fn one_axis_does_not_wander_while_the_other_scans() {
    let (_rig, stage) = stage(&[]).await;
    stage.move_to(Position::from([("y", 7e-6)])).await.unwrap();
    for index in 0..300 {
        stage.move_to(Position::from([("x", f64::from(index) * 0.1237e-6)])).await.unwrap();
    }
    let y = stage.status().await.unwrap().position()["y"];
    assert!((y - 7e-6).abs() <= stage.axis("y").unwrap().step / 2.0);
}

#[tokio::test(start_paused = true)]
async fn coils_that_do_not_follow_fail_the_move() {
    let (_rig, stage) = stage(&["stuck"]).await;
    let error = stage.move_to(Position::from([("x", 1e-6)])).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Stopped);
}

/// Sends two motors to every shift that it is given.
struct MotorBeam([Motor; 2]);

#[async_trait]
impl Beam for MotorBeam {
    fn name(&self) -> &str {
        "motors"
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.0[0].start_move(metres[0]).await?;
        self.0[1].start_move(metres[1]).await
    }
}

#[tokio::test(start_paused = true)]
async fn the_emulator_moves_an_actuator() {
    let mirror = Sparc::new(Default::default(), 1, [0.0; 3]).unwrap().mirror();
    let motors = ["s", "l"].map(|axis| Motor::new(mirror.clone(), axis, 1.0).unwrap());
    let unit =
        BeamShiftEmulator::default().with_beam(calibration(), Arc::new(MotorBeam(motors.clone())));
    let (_rig, shift) = connect(unit, Framing::Rtu, &[]).await;
    Stage::new(shift.actuator().clone())
        .unwrap()
        .move_to(Position::from([("x", -20e-6)]))
        .await
        .unwrap();
    tokio::time::sleep(Duration::from_secs(5)).await;
    assert!((motors[0].status().await.unwrap().position + 20e-6).abs() < 10e-9);
}
