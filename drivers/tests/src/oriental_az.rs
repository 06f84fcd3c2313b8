//! The driver against its emulator, on the simulated mirror.

use parfocal_hal::{Actuator, ErrorKind, Stage};
use parfocal_link::emulator::{Bus, Rig};
use parfocal_link::{Framing, Kind, Modbus};
use parfocal_oriental_az::{AzEmulator, OrientalAzDriver};
use parfocal_simulator::config::Start;
use proptest::prelude::*;
use std::time::Duration;
use tokio::time::sleep;

use crate::support::keys::Keys;
use crate::support::mirror::{STEP, motors, reference, s};
use crate::support::modbus::{assert_conforms, assert_one_answer, mirror_keys, requests};

fn keys(framing: Framing) -> Keys {
    mirror_keys(&OrientalAzDriver, framing)
}

fn bus(framing: Framing, start: Start) -> Bus {
    let [s, l] = motors(start, STEP).map(AzEmulator::new);
    Bus::new(framing, AzEmulator::FAULTS).with(1, s).with(2, l)
}

async fn stage(faults: &[&str]) -> (Rig, Stage) {
    let rig = Rig::start(bus(Framing::Rtu, Start::Engaged), faults).await.unwrap();
    let drives = keys(Framing::Rtu).actuator(&rig.link).await;
    (rig, Stage::new(drives.unwrap()).unwrap())
}

#[tokio::test(start_paused = true)]
async fn it_conforms_even_on_a_bad_line() {
    assert_conforms(|framing| bus(framing, Start::Parked), keys).await;
}

proptest! {
    #[test]
    fn any_request_in_any_pieces_gets_one_answer(
        request in requests(prop_oneof![0x56..0x84u16, 0x17F..0x183u16, any::<u16>()]),
        piece in 1..13usize,
    ) {
        assert_one_answer(|| bus(Framing::Tcp, Start::Engaged), &request, piece);
    }
}

#[tokio::test(start_paused = true)]
async fn known_frames() {
    let rig = Rig::start(bus(Framing::Rtu, Start::Parked), &[]).await.unwrap();
    let speed = format!("axes.s.speed = '{} m/s'", 2000.0 * STEP);
    let keys = keys(Framing::Rtu).with(&speed).with("ramp = '1.333333333 s'");
    let drives = keys.actuator(&rig.link).await.unwrap();
    for steps in [8500.0, -1000.0] {
        drives.start_move(&s(steps * STEP)).await.unwrap();
        sleep(Duration::from_secs(1)).await;
    }
    assert_eq!(drives.status(&["s".into()]).await.unwrap().position(), s(-1000.0 * STEP));
    drives.stop().await.unwrap();
    let seen = rig.tap.take_hex();
    for frame in [
        "01 10 00 58 00 10 20 00 00 00 00 00 00 00 01 00 00 21 34 00 00 07 D0 00 00 05 DC 00 00 05 DC \
         00 00 03 E8 00 00 00 01 E3 43 -> 01 10 00 58 00 10 40 16",
        "01 03 00 7F 00 01 B5 D2 -> 01 03 02 40 20 88 5C",
        "01 03 00 CC 00 02 04 34 -> 01 03 04 FF FF FC 18 BB 1D",
        "01 06 00 7D 00 20 18 0A -> 01 06 00 7D 00 20 18 0A",
        "01 06 00 7D 00 00 19 D2 -> 01 06 00 7D 00 00 19 D2",
    ] {
        assert!(seen.contains(&frame.into()), "{frame} is not in {seen:#?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_input_left_set_does_not_block_the_next_move() {
    let (rig, stage) = stage(&[]).await;
    let other = Modbus::new(rig.link.clone(), Framing::Rtu, 1).unwrap();
    other.write_one(Kind::Query, 0x7D, 0x20).await.unwrap();
    // More steps than the low word holds.
    assert_eq!(stage.move_to(s(100_000.0 * STEP)).await.unwrap(), s(100_000.0 * STEP));
    stage.stop().await.unwrap();
    assert_eq!(other.read_one(0x7D).await.unwrap(), 0);
    rig.server.faults().set("free", true).unwrap();
    assert!(stage.move_to(s(0.0)).await.unwrap_err().to_string().contains("FREE"));
}

#[tokio::test(start_paused = true)]
async fn an_alarm_is_named_and_stays_until_referencing() {
    let (rig, stage) = stage(&[]).await;
    // Twice, because the reset acts only on a change.
    for _ in 0..2 {
        rig.server.faults().set("stall", true).unwrap();
        assert!(stage.move_to(s(0.5e-3)).await.unwrap_err().to_string().contains("0x30, overload"));
        rig.server.faults().set("stall", false).unwrap();
        assert_eq!(stage.move_to(s(0.5e-3)).await.unwrap_err().kind(), ErrorKind::Device);
        assert_eq!(reference(&stage).await.unwrap(), s(0.0));
    }
}
