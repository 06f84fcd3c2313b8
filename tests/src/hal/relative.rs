//! Short moves, and errors that must not add up.

use parfocal_hal::adapters::Rotated;
use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{Actuator, ErrorKind, Position, Stage};
use proptest::prelude::*;

use crate::hal::rig::{Rig, STEP, UM, after, paused, x};

#[tokio::test(start_paused = true)]
async fn a_single_step_on_a_dead_motor_is_an_error() {
    let rig = Rig::new("rig");
    rig.state().dead = true;
    let turned = Stage::new(Rotated::new(rig.clone(), ["x", "y"], ["x", "y"], 0.3).unwrap());
    for stage in [rig.stage(), turned.unwrap()] {
        for step in [x(0.1), x(-0.1)] {
            assert_eq!(stage.move_to(step.clone()).await.unwrap_err().kind(), ErrorKind::Stopped);
            assert_eq!(stage.move_by(step).await.unwrap_err().kind(), ErrorKind::Stopped);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_servo_that_rests_a_step_off_may_be_sent_to_the_same_target_again() {
    let rig = Rig::new("rig");
    rig.state().lands_off = Some(STEP);
    let stage = rig.stage();
    let first = stage.move_to(x(5.0)).await.unwrap();
    assert_eq!(stage.move_to(x(5.0)).await.unwrap(), first);
    assert_eq!(stage.setpoints(&["x".into()]).await.unwrap(), x(5.0));
}

#[tokio::test(start_paused = true)]
async fn a_relative_move_counts_from_where_somebody_else_left_the_axis() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    stage.move_to(x(5.0)).await.unwrap();
    rig.start_move(&x(5.2)).await.unwrap();
    after(100).await;
    stage.move_by(x(1.0)).await.unwrap();
    assert_eq!(rig.path(), [5.0, 5.2, 6.2]);
}

#[tokio::test(start_paused = true)]
async fn the_largest_step_may_be_taken_after_a_move_that_fell_short() {
    let rig = Rig::new("rig");
    let guarded = Guarded::new(rig.clone()).with(Rule::largest_step("x", 10.0 * UM));
    let stage = Stage::new(guarded.unwrap()).unwrap();
    rig.state().lands_off = Some(0.0);
    stage.move_by(x(1.04)).await.unwrap();
    stage.move_by(x(10.0)).await.unwrap();
    assert_eq!(rig.path(), [1.04, 11.0]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(16))]
    #[test]
    fn relative_moves_end_within_a_step_of_their_sum(offset in -4.0..4.0f64, off in -0.4..0.4f64) {
        paused(async {
            let rig = Rig::new("rig");
            rig.state().lands_off = Some(off * STEP);
            let stage = rig.stage();
            for count in 1..=50 {
                stage.move_by([("x", offset * STEP), ("y", 0.0)].into()).await.unwrap();
                assert!((rig.at("x") / STEP - f64::from(count) * offset).abs() <= 1.0);
            }
            assert!(rig.state().moves.iter().all(|leg| leg.get("y").is_none()));
        });
    }

    #[test]
    fn a_turned_axis_stays_put_while_the_other_moves(angle in -3.2..3.2f64, stride in 1.0..9.0f64) {
        paused(async {
            let rig = Rig::new("rig");
            rig.state().lands_off = Some(0.0);
            let stage = Stage::new(Rotated::new(rig, ["x", "y"], ["u", "v"], angle).unwrap()).unwrap();
            for _ in 0..50 {
                stage.move_by(Position::from([("u", stride * STEP)])).await.unwrap();
            }
            let end = stage.status().await.unwrap().position();
            assert!((end["u"] / STEP - 50.0 * stride).abs() <= 1.0 && end["v"].abs() <= STEP);
        });
    }
}
