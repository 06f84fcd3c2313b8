//! The driver against its emulator, on the simulated mirror.

use std::sync::Arc;

use parfocal_hal::conformance::{Options, check_actuator};
use parfocal_hal::{Actuator, ErrorKind, Stage};
use parfocal_instrument::Context;
use parfocal_link::emulator::{LineFault, Rig, feed};
use parfocal_simulator::config::Start;
use parfocal_zaber::{Address, ZaberDriver, ZaberEmulator};
use proptest::prelude::*;
use std::time::Duration;
use tokio::time::sleep;

use crate::support::keys::Keys;
use crate::support::mirror::{STEP, motors, reference, s};

fn addresses() -> [Address; 2] {
    [1, 12].map(|device| Address::new(device, 1).unwrap())
}

fn chain(start: Start) -> ZaberEmulator {
    ZaberEmulator::new(addresses().into_iter().zip(motors(start, STEP)))
}

/// The keys of a chain with the axis `s` at that address.
fn keys(device: u8, axis: u8) -> Keys {
    let s = format!("axes.s = {{ device = {device}, axis = {axis}, step = '{STEP} m' }}");
    Keys::new(&ZaberDriver, "mirror", "port = 'any'").with(&s)
}

async fn drives(start: Start, faults: &[&str]) -> (Rig, Arc<dyn Actuator>) {
    let rig = Rig::start(chain(start), faults).await.unwrap();
    let l = format!("axes.l = {{ device = 12, step = '{STEP} m', speed = '1 mm/s' }}");
    let drives = keys(1, 1).with(&l).actuator(&rig.link).await.unwrap();
    (rig, drives)
}

async fn stage(start: Start, faults: &[&str]) -> (Rig, Stage) {
    let (rig, drives) = drives(start, faults).await;
    (rig, Stage::new(drives).unwrap())
}

#[tokio::test(start_paused = true)]
async fn an_axis_that_is_braking_is_not_stopped_again() {
    let (rig, drives) = drives(Start::Engaged, &[]).await;
    let stage = Stage::new(drives.clone()).unwrap();
    let stops = || {
        let requests = rig.tap.take_requests();
        requests.iter().filter(|line| line.starts_with("/1 1 ") && line.contains("stop")).count()
    };
    for _ in 0..2 {
        // The move stops itself, the stage stops everything, and the instrument stops each device.
        let (moved, ()) = tokio::join!(stage.move_to(s(-1e-3)), async {
            sleep(Duration::from_millis(100)).await;
            tokio::try_join!(stage.stop(), drives.stop()).unwrap();
        });
        assert_eq!((moved.unwrap_err().kind(), stops()), (ErrorKind::Stopped, 1));
    }
    // The first stop on a new line is not repeated to make sure of its answer.
    let fresh = parfocal_link::Link::open(rig.server.port()).await.unwrap();
    keys(1, 1).plan().unwrap().stop_unopened(&Context::new("mirror", Some(fresh))).await.unwrap();
    assert_eq!(stops(), 1);
}

#[tokio::test(start_paused = true)]
async fn it_conforms_among_alerts_and_on_a_bad_line() {
    for faults in [&["chatter"][..], &["split", "garbled"]] {
        let (rig, drives) = drives(Start::Unreferenced, faults).await;
        let options = Options::new().with_moves(500e-6).with_referencing();
        check_actuator(drives, &options).await.assert_passed();
        // A command without a device number would move the whole chain.
        let is_aimed = |line: &String| line.starts_with("/1 1 ") || line.starts_with("/12 1 ");
        assert!(rig.tap.take_requests().iter().all(is_aimed));
        assert!(Address::new(0, 1).is_err() && Address::new(1, 0).is_err());
    }
}

#[tokio::test(start_paused = true)]
async fn before_homing_it_says_so_whatever_flag_hides_that() {
    for faults in [&[][..], &["low-voltage"]] {
        let (_rig, stage) = stage(Start::Unreferenced, faults).await;
        assert_eq!(stage.move_to(s(0.0)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
        // Homing ends when the stage is ready, even one that is at home already.
        for _ in 0..2 {
            assert_eq!(reference(&stage).await.unwrap(), s(0.0));
        }
        assert_eq!(stage.move_to(s(-STEP)).await.unwrap(), s(-STEP));
    }
    let (_rig, drives) = drives(Start::Unreferenced, &[]).await;
    assert_eq!(drives.start_move(&s(0.0)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
}

#[tokio::test(start_paused = true)]
async fn a_fault_fails_one_move_and_the_device_stays_usable() {
    for (fault, flag) in [("stall", "FS"), ("critical", "FF")] {
        let (rig, stage) = stage(Start::Engaged, &[fault]).await;
        let error = stage.move_to(s(0.0)).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Device && error.to_string().contains(flag), "{error}");
        assert!(stage.status().await.unwrap().axis("s").unwrap().fault.is_some());
        rig.server.faults().set(fault, false).unwrap();
        stage.move_to(s(0.0)).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_reply_is_not_taken_for_the_next() {
    let (rig, drives) = drives(Start::Parked, &[]).await;
    drives.start_move(&s(1000.0 * STEP)).await.unwrap();
    rig.server.faults().spoil([LineFault::Late(Duration::from_millis(700))]);
    assert_eq!(drives.status(&["s".into()]).await.unwrap().position(), s(1000.0 * STEP));
}

#[tokio::test(start_paused = true)]
async fn an_interrupted_move_fails() {
    let (_rig, drives) = drives(Start::Engaged, &[]).await;
    let stage = Stage::new(drives.clone()).unwrap();
    let interrupt = async {
        sleep(Duration::from_millis(200)).await;
        drives.start_move(&s(0.7e-3)).await.unwrap();
    };
    assert_eq!(
        tokio::join!(stage.move_to(s(0.0)), interrupt).0.unwrap_err().kind(),
        ErrorKind::Stopped
    );
}

#[tokio::test(start_paused = true)]
async fn a_wrong_address_says_what_to_check() {
    let rig = Rig::start(chain(Start::Engaged), &[]).await.unwrap();
    for (device, axis, word) in [(3, 1, "binary protocol"), (1, 2, "no such axis")] {
        let keys = keys(device, axis).with("axes.s.range = ['0 m', '1 m']");
        let error = keys.open(&rig.link).await.unwrap_err();
        assert!(error.to_string().contains(word), "{error}");
    }
}

proptest! {
    #[test]
    fn the_emulator_outlives_garbage_in_any_pieces(
        garbage in "(/([0-9]{1,3} ){0,3}((move|abs|rel|get|set|pos|warnings|-?[0-9]{1,12}|\\PC) ){0,3}\n){0,4}",
        piece in 1..30usize,
    ) {
        let bytes = format!("{garbage}/12 0 77 get system.axiscount\n");
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let answers = runtime.block_on(async { feed(&mut chain(Start::Unreferenced), bytes.as_bytes(), piece).await });
        prop_assert!(answers.ends_with(b"@12 0 77 OK IDLE WR 1\r\n"));
    }
}
