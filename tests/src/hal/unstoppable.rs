//! A stage that has no stop.

use std::time::Duration;

use parfocal_hal::conformance::{Options, check_actuator};
use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{Actuator, CancellationToken, ErrorKind, Move, Position, Stage};
use proptest::prelude::*;
use tokio::time::Instant;

use crate::hal::rig::{Rig, SPEED, UM, after, paused, x};

fn unstoppable() -> std::sync::Arc<Rig> {
    let rig = Rig::with("tem", |axis| axis.can_stop = false);
    rig.state().ignores_stops = true;
    rig
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn a_cancel_takes_effect_within_one_leg_and_is_not_called_a_stop(goal in [300.0..900.0, -900.0..0.0f64], when in 1..2500u64) {
        paused(async {
            let (rig, cancel) = (unstoppable(), CancellationToken::new());
            rig.state().in_turn = true;
            let target = Position::from([("x", goal[0] * UM), ("y", goal[1] * UM)]);
            let interrupt = async {
                after(when).await;
                cancel.cancel();
                (Instant::now(), rig.state().moves.len())
            };
            let stage = rig.stage();
            let (moved, (cancelled, legs)) = tokio::join!(stage.perform(Move::to(target), &cancel), interrupt);
            let error = moved.unwrap_err();
            assert!(error.kind() == ErrorKind::Cancelled && error.message().contains("cannot be stopped"), "{error}");
            assert!(!rig.moving() && cancelled.elapsed() < Duration::from_millis(1300));
            assert_eq!(rig.state().moves.len(), legs);
            assert!(rig.at("x").abs() + rig.at("y").abs() <= legs as f64 * SPEED * 1.001);
        });
    }
}

#[tokio::test(start_paused = true)]
async fn its_legs_arrive_and_get_no_long_move_past_a_guard() {
    let rig = unstoppable();
    rig.stage().move_to(x(250.0)).await.unwrap();
    assert_eq!(rig.path(), [83.33, 166.67, 250.0]);
    let guarded = Guarded::new(rig.clone()).with(Rule::largest_step("x", 200.0 * UM)).unwrap();
    let refused = Stage::new(guarded).unwrap().move_to(x(-250.0)).await.unwrap_err();
    assert_eq!((refused.kind(), rig.path().len()), (ErrorKind::Refused, 3));
}

#[tokio::test(start_paused = true)]
async fn a_stop_that_did_not_happen_is_an_error() {
    let rig = unstoppable();
    rig.state().in_turn = true;
    rig.start_move(&[("x", 1e-3), ("y", 1e-3)].into()).await.unwrap();
    let error = rig.stage().stop().await.unwrap_err().to_string();
    assert!(
        error.contains("cannot be stopped") && error.contains("MAY STILL BE MOVING"),
        "{error}"
    );
}

#[tokio::test(start_paused = true)]
async fn the_check_says_so_even_without_moves_and_fails_one_that_hides_it() {
    for options in [Options::new(), Options::new().with_moves(400.0 * UM)] {
        let report = check_actuator(unstoppable(), &options).await;
        assert!(report.passed() && report.to_string().contains("CANNOT BE STOPPED"), "{report}");
    }
    let silent = Rig::new("tem");
    silent.state().ignores_stops = true;
    let report = check_actuator(silent, &Options::new().with_moves(400.0 * UM)).await;
    assert_eq!(report.failures().next().map(|check| check.rule), Some("stops"));
}
