//! The driver against its emulator, on the simulated mirror.

use parfocal_hal::{Actuator, ErrorKind, Stage};
use parfocal_instrument::{Context, plan_device};
use parfocal_leadshine::{LeadshineDriver, LeadshineEmulator};
use parfocal_link::Framing;
use parfocal_link::emulator::{Bus, LineFault, Rig};
use parfocal_simulator::config::Start;
use proptest::prelude::*;
use std::time::Duration;
use tokio::time::{Instant, sleep};

use crate::support::keys::Keys;
use crate::support::mirror::{STEP, motors, reference, s};
use crate::support::modbus::{assert_conforms, assert_one_answer, mirror_keys, requests};

fn keys(framing: Framing) -> Keys {
    mirror_keys(&LeadshineDriver, framing)
}

fn bus(framing: Framing, start: Start) -> Bus {
    let [s, l] = motors(start, STEP).map(LeadshineEmulator::new);
    Bus::new(framing, LeadshineEmulator::FAULTS).with(1, s).with(2, l)
}

async fn stage(start: Start, faults: &[&str]) -> (Rig, Stage) {
    let rig = Rig::start(bus(Framing::Rtu, start), faults).await.unwrap();
    let drives = keys(Framing::Rtu).actuator(&rig.link).await;
    (rig, Stage::new(drives.unwrap()).unwrap())
}

#[tokio::test(start_paused = true)]
async fn it_conforms_even_on_a_bad_line() {
    assert_conforms(|framing| bus(framing, Start::Unreferenced), keys).await;
}

proptest! {
    #[test]
    fn any_request_in_any_pieces_gets_one_answer(
        request in requests(prop_oneof![0x1000..0x1018u16, 0x6000..0x6004u16, 0x6200..0x6209u16, any::<u16>()]),
        piece in 1..13usize,
    ) {
        assert_one_answer(|| bus(Framing::Tcp, Start::Engaged), &request, piece);
    }
}

#[tokio::test(start_paused = true)]
async fn known_frames() {
    let rig = Rig::start(bus(Framing::Rtu, Start::Unreferenced), &[]).await.unwrap();
    let speed = format!("axes.s.speed = '{} m/s'", 200.0 / 60.0 * 10_000.0 * STEP);
    let keys = keys(Framing::Rtu).with(&speed).with("ramp = '20 ms'\nencoder_counts = 10_000");
    let drives = keys.actuator(&rig.link).await.unwrap();
    for steps in [10_000.0, -1000.0] {
        drives.start_move(&s(steps * STEP)).await.unwrap();
        sleep(Duration::from_secs(1)).await;
    }
    assert_eq!(drives.status(&["s".into()]).await.unwrap().position(), s(-1000.0 * STEP));
    drives.stop().await.unwrap();
    drives.start_reference("s").await.unwrap();
    let seen = rig.tap.take_hex();
    for frame in [
        "01 10 62 00 00 08 10 00 01 00 00 27 10 00 C8 00 64 00 64 00 00 00 10 D0 3A -> 01 10 62 00 00 08 DE 77",
        "01 03 10 03 00 01 70 CA -> 01 03 02 00 32 39 91",
        "01 03 10 14 00 02 80 CF -> 01 03 04 FF FF FC 18 BB 1D",
        "01 06 60 02 00 40 37 FA -> 01 06 60 02 00 40 37 FA",
        "01 06 60 02 00 20 37 D2 -> 01 06 60 02 00 20 37 D2",
    ] {
        assert!(seen.contains(&frame.into()), "{frame} is not in {seen:#?}");
    }
}

#[tokio::test(start_paused = true)]
async fn done_bits_left_from_the_last_move_do_not_end_this_one() {
    let (_rig, stage) = stage(Start::Parked, &["stale-done"]).await;
    assert_eq!(stage.move_to(s(9000.0 * STEP)).await.unwrap(), s(9000.0 * STEP));
}

#[tokio::test(start_paused = true)]
async fn a_relative_move_is_made_once_whichever_answer_is_lost_or_late() {
    for fault in [LineFault::Missing, LineFault::Late(Duration::from_millis(400))] {
        for skipped in 0..8 {
            let (rig, stage) = stage(Start::Parked, &[]).await;
            rig.server.faults().spoil(vec![LineFault::None; skipped].into_iter().chain([fault]));
            stage.move_by(s(100.0 * STEP)).await.unwrap();
            sleep(Duration::from_secs(1)).await;
            assert_eq!(stage.status().await.unwrap().position()["s"], 100.0 * STEP);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn the_encoder_has_its_own_scale_and_zero() {
    let [motor, _] = motors(Start::Unreferenced, STEP);
    let unit = LeadshineEmulator::new(motor).with_encoder(65_536, -123_456);
    let rig = Rig::start(Bus::new(Framing::Rtu, &[]).with(1, unit), &[]).await.unwrap();
    let keys = keys(Framing::Rtu).without("axes.l").with("encoder_counts = 65_536");
    let stage = keys.stage(&rig.link).await.unwrap();
    assert_eq!(reference(&stage).await.unwrap(), s(0.0));
    assert!((stage.move_to(s(-0.2e-3)).await.unwrap()["s"] + 0.2e-3).abs() < STEP);
    assert!(rig.tap.take_hex().last().unwrap().starts_with("01 03 10 14"));
}

#[tokio::test(start_paused = true)]
async fn an_alarm_is_named_and_stays_until_referencing() {
    let (rig, stage) = stage(Start::Engaged, &["stall"]).await;
    assert!(stage.move_to(s(0.5e-3)).await.unwrap_err().to_string().contains("locked shaft"));
    rig.server.faults().set("stall", false).unwrap();
    assert_eq!(stage.move_to(s(0.5e-3)).await.unwrap_err().kind(), ErrorKind::Device);
    reference(&stage).await.unwrap();
    stage.move_to(s(0.5e-3)).await.unwrap();
    rig.server.faults().set("disabled", true).unwrap();
    assert!(stage.move_to(s(0.0)).await.unwrap_err().to_string().contains("DI1"));
}

#[tokio::test(start_paused = true)]
async fn a_silent_unit_does_not_hold_up_its_neighbours_stop() {
    let rig = Rig::start(bus(Framing::Rtu, Start::Engaged), &[]).await.unwrap();
    let drives = keys(Framing::Rtu).actuator(&rig.link).await;
    let (drives, began) = (drives.unwrap(), Instant::now());
    rig.server.faults().spoil([LineFault::Missing; 9]);
    let second = async {
        while !rig.tap.take_hex().iter().any(|frame| frame.starts_with("02 06 60 02 00 40")) {
            sleep(Duration::from_millis(10)).await;
        }
        began.elapsed()
    };
    assert!(tokio::join!(drives.stop(), second).1 < Duration::from_millis(300));
}

#[tokio::test(start_paused = true)]
async fn an_aborted_search_leaves_it_unreferenced() {
    let (_rig, stage) = stage(Start::Engaged, &[]).await;
    let abort = async {
        sleep(Duration::from_millis(300)).await;
        stage.stop().await.unwrap();
    };
    assert_eq!(tokio::join!(reference(&stage), abort).0.unwrap_err().kind(), ErrorKind::Stopped);
    assert_eq!(stage.move_to(s(0.0)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
}

#[tokio::test(start_paused = true)]
async fn impossible_axes_are_refused_by_name() {
    let rig = Rig::start(bus(Framing::Rtu, Start::Engaged), &[]).await.unwrap();
    for (unit, speed, high, word) in [
        (1, 1e-3, 1.0, "address"),
        (0, 1e-3, 1.0, "247"),
        (2, 1e-9, 1.0, "speed"),
        (2, 1e-3, 99.0, "steps"),
    ] {
        // Of two axes with one address the second is blamed, and `Keys` would sort them.
        let keys = format!(
            "port = 'any'
            axes.s = {{ unit = 1, step = '{STEP} m', speed = '0.5 mm/s', range = ['-1 mm', '1.5 mm'] }}
            axes.l = {{ unit = {unit}, step = '{STEP} m', speed = '{speed} m/s', range = ['0 m', '{high} m'] }}"
        );
        let plan = plan_device(&LeadshineDriver, &keys).unwrap();
        let error = plan.open(&Context::new("mirror", Some(rig.link.clone()))).await;
        let text = error.unwrap_err().to_string();
        assert!(text.starts_with("mirror.l: ") && text.contains(word), "{text}");
    }
}
