//! The driver against its emulator, on the simulated mirror.

use parfocal_hal::conformance::{Options, check_actuator};
use parfocal_hal::{Axis, ErrorKind, Result, Stage};
use parfocal_link::emulator::{LineFault, Rig, feed};
use parfocal_link::{Kind, Link, Text};
use parfocal_pi_gcs::{GcsDriver, GcsEmulator, Refusal};
use parfocal_simulator::config::Start;
use proptest::prelude::*;
use std::time::Duration;
use tokio::time::sleep;

use crate::support::keys::Keys;
use crate::support::mirror::{STEP, motors, reference, s};

fn controller(start: Start) -> GcsEmulator {
    GcsEmulator::default()
        .with(1, ["1", "B"].map(String::from).into_iter().zip(motors(start, 1e-3)))
}

fn keys() -> Keys {
    Keys::new(&GcsDriver, "mirror", "port = 'any'\naxes = { s.axis = '1', l.axis = 'B' }")
}

async fn connect(rig: &Rig, keys: Keys) -> Result<Stage> {
    keys.stage(&rig.link).await
}

async fn stage(start: Start, faults: &[&str]) -> (Rig, Stage) {
    let rig = Rig::start(controller(start), faults).await.unwrap();
    let stage = connect(&rig, keys()).await.unwrap();
    (rig, stage)
}

/// Sends `command` as another program would, leaving its error unread.
async fn meddle(rig: &Rig, command: &str) {
    let other = Text::new(Link::open(rig.server.port()).await.unwrap(), "*IDN?", "GCS");
    other.ask(Kind::Query, "SVO? B").await.unwrap();
    other.with_ending(&format!("\n{command}\n")).ask(Kind::Query, "SVO? B").await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn it_conforms_even_on_a_bad_line() {
    for faults in [&[][..], &["strict"], &["split", "garbled"]] {
        let rig = Rig::start(controller(Start::Unreferenced), faults).await.unwrap();
        let gcs = keys().actuator(&rig.link).await.unwrap();
        let step = Axis::find(gcs.axes(), "s").unwrap().step;
        assert!((step / STEP - 1.0).abs() < 1e-6);
        let options = Options::new().with_moves(500e-6).with_referencing();
        check_actuator(gcs, &options).await.assert_passed();
    }
}

#[tokio::test(start_paused = true)]
async fn known_answers() {
    let mut controller = controller(Start::Parked);
    assert_eq!(feed(&mut controller, b"CSV?\n\x05\x07\x18ERR?\n", 1).await, b"2.0\n0\n\xB1\n10\n");
    assert_eq!(feed(&mut controller, b"MOV B 2\nERR?\nSAI?\n", 1).await, b"0\n1 \nB\n");
    assert_eq!(
        feed(&mut controller, b"1 POS? 1\nMOV 1 1e-5\nERR?\n", 1).await,
        b"0 1 1=0.000000\n54\n"
    );
}

#[tokio::test(start_paused = true)]
async fn tiny_targets_work_and_nan_is_never_sent() {
    let rig = Rig::start(controller(Start::Parked), &[]).await.unwrap();
    let gcs = keys().actuator(&rig.link).await.unwrap();
    gcs.start_move(&s(1e-10)).await.unwrap();
    assert!(rig.tap.take_requests().ends_with(&["MOV 1 0.0000001\n".into(), "ERR?\n".into()]));
    assert_eq!(gcs.start_move(&s(f64::NAN)).await.unwrap_err().kind(), ErrorKind::InvalidInput);
    assert!(rig.tap.take_requests().is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_following_error_fails_the_move_and_the_next_waits_for_the_servo() {
    for faults in [&["stall", "slow-servo"][..], &["stall", "strict"]] {
        let (rig, stage) = stage(Start::Engaged, faults).await;
        assert!(stage.move_to(s(0.0)).await.unwrap_err().to_string().contains("-1024"));
        rig.server.faults().set("stall", false).unwrap();
        assert_eq!(stage.move_to(s(0.0)).await.unwrap(), s(0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn a_servo_found_off_stays_off_unless_allowed() {
    let (rig, _) = stage(Start::Engaged, &[]).await;
    meddle(&rig, "SVO 1 0").await;
    let stage = connect(&rig, keys()).await.unwrap();
    for result in [stage.move_to(s(0.0)).await, reference(&stage).await] {
        assert!(result.unwrap_err().to_string().contains("servo = true"));
    }
    assert!(!rig.tap.take_requests().contains(&"SVO 1 1\n".into()));
    let allowed = keys().with("servo = true");
    connect(&rig, allowed).await.unwrap().move_to(s(0.0)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_unread_error_is_not_blamed_on_the_next_move() {
    for (faults, command) in [(&[][..], "STP"), (&["strict"], "STP"), (&[], "XYZ")] {
        let (rig, stage) = stage(Start::Engaged, faults).await;
        meddle(&rig, command).await;
        assert_eq!(stage.move_to(s(0.0)).await.unwrap(), s(0.0));
    }
}

#[tokio::test(start_paused = true)]
async fn on_a_chain_no_line_comes_between_a_command_and_its_error() {
    let [first, second] = motors(Start::Parked, 1e-3).map(|motor| [("1".to_owned(), motor)]);
    let rig =
        Rig::start(GcsEmulator::default().with(1, first).with(12, second), &[]).await.unwrap();
    let travel = async |address, target| {
        let keys = keys().without("axes.l").with(&format!("address = {address}"));
        let reached = connect(&rig, keys).await.unwrap().move_to(s(target)).await.unwrap();
        assert!((reached["s"] - target).abs() < STEP);
    };
    tokio::join!(travel(1, -0.1e-3), travel(12, 0.3e-3));
    let lines = rig.tap.take_requests();
    let after =
        |head| lines.iter().skip_while(|line| !line.starts_with(head)).nth(1).unwrap().clone();
    assert_eq!([after("1 MOV"), after("12 MOV")], ["1 ERR?\n", "12 ERR?\n"]);
}

#[tokio::test(start_paused = true)]
async fn it_recovers_from_any_lost_or_late_answer_without_asking_for_the_error_twice() {
    for fault in
        [LineFault::Missing, LineFault::Garbled, LineFault::Late(Duration::from_millis(1200))]
    {
        for skipped in 0..24 {
            let (rig, stage) = stage(Start::Parked, &[]).await;
            rig.server.faults().spoil(vec![LineFault::None; skipped].into_iter().chain([fault]));
            assert!((stage.move_by(s(5e-6)).await.unwrap()["s"] - 5e-6).abs() < STEP);
            assert!(!rig.tap.take_requests().windows(2).any(|pair| pair == ["ERR?\n"; 2]));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_settling_window_that_is_too_tight_is_named() {
    let (_rig, stage) = stage(Start::Parked, &["tight-window"]).await;
    let text = stage.move_to(s(1e-6)).await.unwrap_err().to_string();
    assert!(text.contains("settling window") && !text.contains("MAY STILL"), "{text}");
}

#[tokio::test(start_paused = true)]
async fn a_reset_of_the_link_and_the_encoder_is_noticed() {
    let (rig, stage) = stage(Start::Engaged, &[]).await;
    rig.server.faults().set_unplugged(true);
    sleep(Duration::from_millis(10)).await;
    rig.server.faults().set("encoder-reset", true).unwrap();
    rig.server.faults().set_unplugged(false);
    assert_eq!(stage.move_to(s(0.0)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
}

#[tokio::test(start_paused = true)]
async fn an_old_model_needs_only_its_step() {
    let rig = Rig::start(controller(Start::Unreferenced), &["old-model"]).await.unwrap();
    assert!(connect(&rig, keys()).await.err().unwrap().to_string().contains("set `step`"));
    let steps = format!("axes = {{ s.step = '{STEP} m', l.step = '{STEP} m' }}");
    let stage = connect(&rig, keys().with(&steps)).await.unwrap();
    reference(&stage).await.unwrap();
    stage.move_to(s(0.1e-3)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn refusals_keep_their_code_and_axis_names_are_checked() {
    let rig = Rig::start(controller(Start::Unreferenced), &[]).await.unwrap();
    let gcs = keys().actuator(&rig.link).await.unwrap();
    assert_eq!(gcs.start_move(&s(0.0)).await.unwrap_err().detail::<Refusal>().unwrap().code, 5);
    let error = connect(&rig, keys().without("axes.l").with(r#"axes.s.axis = "1\nRBT""#)).await;
    assert_eq!(error.err().unwrap().kind(), ErrorKind::InvalidInput);
    assert!(!rig.tap.take_requests().concat().contains("RBT"));
}

#[tokio::test(start_paused = true)]
async fn a_position_that_was_merely_written_is_no_reference() {
    let (rig, stage) = stage(Start::Unreferenced, &[]).await;
    meddle(&rig, "RON 1 0\nPOS 1 0").await;
    assert_eq!(stage.move_to(s(1e-4)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
    reference(&stage).await.unwrap();
    stage.move_to(s(1e-4)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn no_move_is_sent_while_the_servo_starts_and_only_one_to_a_busy_controller() {
    let (rig, stage) = stage(Start::Engaged, &["slow-servo", "newer-codes"]).await;
    for (command, target, expected) in [("SVO 1 0", 0.9e-3, 1), ("SVO 1 1", 0.8e-3, 2)] {
        meddle(&rig, command).await;
        stage.move_to(s(target)).await.unwrap();
        let requests = rig.tap.take_requests();
        assert_eq!(requests.iter().filter(|line| line.starts_with("MOV")).count(), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn the_unit_is_the_one_that_the_controller_names() {
    let [motor, _] = motors(Start::Parked, 1e-6);
    let controller = GcsEmulator::default().with(1, [("1".to_owned(), motor.clone())]);
    let rig = Rig::start(controller.with_unit(1e-6), &[]).await.unwrap();
    let keys = keys().without("axes.l");
    connect(&rig, keys.clone()).await.unwrap().move_to(s(0.1e-3)).await.unwrap();
    assert!((motor.status().await.unwrap().position - 100.0).abs() < 0.01);
    let keys = keys.with("unit = '1 mm'");
    assert!(connect(&rig, keys).await.unwrap_err().message().contains("is 1 µm, not 1 mm"));
}

#[tokio::test]
async fn the_emulator_lists_its_parameters() {
    let list = feed(&mut controller(Start::Parked).with_unit(1e-3), b"HPA?\n", 1).await;
    assert!(String::from_utf8(list).unwrap().contains(" \n0x7000601=\t"));
}

proptest! {
    #[test]
    fn the_emulator_outlives_garbage_in_any_pieces(
        garbage in "(([0-9] )?(MOV|MVR|SPA\\?|POS\\?|VEL|FRF|\\PC)( (1|B|nan|-?[0-9]{1,30}|\\PC)){0,3}[\n\x05\x18]){0,4}",
        piece in 1..30usize,
    ) {
        let bytes = format!("{garbage}CSV?\n");
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let answers = runtime.block_on(async { feed(&mut controller(Start::Engaged), bytes.as_bytes(), piece).await });
        prop_assert!(answers.ends_with(b"2.0\n"));
    }
}
