//! What a board has to be told, and what it has to be asked, before its motors can be trusted.

use std::time::Duration;

use parfocal_hal::{Actuator, ErrorKind, Stage};
use parfocal_link::emulator::{Motor, Rig, feed};
use parfocal_simulator::Sparc;
use parfocal_tmcl::TmclEmulator;
use tokio::time::{Instant, sleep};

use super::mirror_keys;
use crate::support::mirror::{STEP, reference, s};

const SET_AXIS: u8 = 5;
const SET_GLOBAL: u8 = 9;
const SET_OUTPUT: u8 = 14;

/// Opcode, number, motor or bank, and value.
type Command = (u8, u8, u8, i32);

/// An engaged mirror on a board that another program has sent `earlier`.
async fn board(model: u16, earlier: &[Command]) -> Rig {
    let sparc = Sparc::new(Default::default(), 1, [0.0; 3]).unwrap();
    let motor = |(number, axis)| (number, Motor::new(sparc.mirror(), axis, STEP).unwrap());
    let mut emulator = TmclEmulator::new(4, [(0, "s"), (1, "l")].map(motor)).with_model(model);
    for (opcode, number, which, value) in earlier {
        let mut frame = [[4, *opcode, *number, *which], value.to_be_bytes()].concat();
        frame.push(frame.iter().fold(0, |sum, byte| byte.wrapping_add(sum)));
        feed(&mut emulator, &frame, frame.len()).await;
    }
    Rig::start(emulator, &[]).await.unwrap()
}

async fn connect(rig: &Rig, changes: &str) -> Stage {
    mirror_keys().with(changes).stage(&rig.link).await.unwrap()
}

/// Connects with a parameter file that holds `text`.
async fn connect_with_parameters(rig: &Rig, text: &str) -> Stage {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("board.tmcm.tsv");
    std::fs::write(&path, text).unwrap();
    connect(rig, &format!("parameter_file = '{}'", path.display())).await
}

/// The parameters and outputs written since the last look.
fn writes(rig: &Rig) -> Vec<Command> {
    let decode = |request: String| {
        let bytes: Vec<u8> = request.chars().map(|byte| byte as u8).collect();
        (bytes[1], bytes[2], bytes[3], i32::from_be_bytes(bytes[4..8].try_into().unwrap()))
    };
    let all = rig.tap.take_requests().into_iter().map(decode);
    all.filter(|command| [SET_AXIS, SET_OUTPUT].contains(&command.0)).collect()
}

#[tokio::test(start_paused = true)]
async fn the_settings_packed_into_a_board_are_applied_on_connecting() {
    let variables = [(0, 0x2C05_0102), (1, 0x0302_0003), (2, 0x01FB_012C)];
    let rig = board(6110, &variables.map(|(number, value)| (SET_GLOBAL, number, 2, value))).await;
    connect(&rig, "").await;
    let motor = [(162, 2), (163, 0), (167, 3), (173, 1), (174, -5), (181, 300)];
    let motor = motor.map(|(number, value)| (SET_AXIS, number, 0, value));
    assert_eq!(writes(&rig), [&[(SET_OUTPUT, 0, 0, 3)], &motor[..]].concat());
}

#[tokio::test(start_paused = true)]
async fn a_board_that_keeps_no_settings_moves_only_the_motors_that_it_is_given_some_for() {
    for model in [1211, 3214, 6214] {
        let rig = board(model, &[]).await;
        let stage = connect_with_parameters(&rig, "A0\t4\t5120\nA0\t6\t20\nA2\t6\t99").await;
        assert_eq!(writes(&rig), [(SET_AXIS, 4, 0, 5120), (SET_AXIS, 6, 0, 20)]);
        assert_eq!(stage.axis("s").unwrap().speed, 5120.0 * STEP);
        stage.move_to(s(0.0)).await.unwrap();
        let refused = stage.move_to([("l", 47e-3)].into()).await.unwrap_err();
        assert!(refused.message().contains("set `parameter_file`"), "{refused}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_settings_come_back_after_a_power_cut() {
    let rig = board(3214, &[]).await;
    let stage = connect_with_parameters(&rig, "A0\t6\t20").await;
    rig.server.faults().set("power-cut", true).unwrap();
    assert_eq!(stage.move_to(s(0.0)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
    rig.server.faults().set("power-cut", false).unwrap();
    writes(&rig);
    reference(&stage).await.unwrap();
    assert_eq!(writes(&rig)[0], (SET_AXIS, 6, 0, 20));
}

#[tokio::test(start_paused = true)]
async fn switches_that_were_left_lit_go_dark_on_connecting() {
    let rig = board(6110, &[(SET_OUTPUT, 0, 2, 1), (SET_OUTPUT, 4, 2, 1)]).await;
    connect(&rig, "axes.s.switch_output = 4").await;
    assert_eq!(writes(&rig), [(SET_OUTPUT, 0, 2, 0), (SET_OUTPUT, 4, 2, 0)]);
}

#[tokio::test(start_paused = true)]
async fn shutters_close_before_an_axis_own_switches_light_and_reopen_after() {
    let rig = board(6110, &[(SET_OUTPUT, 2, 2, 1)]).await;
    let time = Duration::from_secs(1);
    // The second is found closed, and stays so.
    let changes = "axes.s.switch_output = 4
        shutters = [
            { output = 2, closed_when = 'low', time = '1 s' },
            { output = 3, closed_when = 'low', time = '1 s' },
        ]";
    let stage = connect(&rig, changes).await;
    let (result, early) = tokio::join!(reference(&stage), async {
        sleep(time.mul_f64(0.99)).await;
        writes(&rig)
    });
    result.unwrap();
    assert_eq!(early, [(SET_OUTPUT, 2, 2, 0)]);
    assert_eq!(writes(&rig), [(SET_OUTPUT, 4, 2, 1), (SET_OUTPUT, 4, 2, 0), (SET_OUTPUT, 2, 2, 1)]);
}

#[tokio::test(start_paused = true)]
async fn the_second_input_of_a_switch_that_is_always_powered_is_no_limit() {
    let rig = board(6110, &[(SET_OUTPUT, 0, 2, 1)]).await;
    connect(&rig, "switch_power = false").await.move_by(s(10e-6)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_home_switch_is_searched_although_the_end_switches_read_alike() {
    let rig = board(6110, &[(SET_AXIS, 193, 0, 5)]).await;
    assert_eq!(reference(&connect(&rig, "").await).await.unwrap(), s(0.0));
}

#[tokio::test(start_paused = true)]
async fn a_slow_search_gets_its_time_whatever_its_status_number() {
    let rig = board(3214, &[]).await;
    let began = Instant::now();

    reference(&connect_with_parameters(&rig, "A0\t194\t2000").await).await.unwrap();
    assert!(began.elapsed() > Duration::from_secs(80));
}

#[tokio::test(start_paused = true)]
async fn a_board_that_watches_its_encoder_takes_that_count_before_a_search() {
    let rig = board(6110, &[(SET_AXIS, 212, 0, 500)]).await;
    let driver = mirror_keys().actuator(&rig.link).await.unwrap();
    driver.start_reference("s").await.unwrap();
    assert!(writes(&rig).contains(&(SET_AXIS, 1, 0, (1e-3 / STEP).round() as i32)));
}

#[tokio::test(start_paused = true)]
async fn a_board_with_another_address_is_told_apart_and_named() {
    let rig = board(6110, &[]).await;
    assert!(mirror_keys().plan().unwrap().is_on(&rig.link).await);
    let other = mirror_keys().with("address = 2");
    assert!(!other.plan().unwrap().is_on(&rig.link).await);
    let error = other.open(&rig.link).await.unwrap_err();
    assert!(error.message().contains("has address 4, not 2"), "{error}");
}
