use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, CancellationToken, ErrorKind, Limit, MockActuator, Move, Position,
    Stage, Status,
};
use proptest::prelude::*;
use tokio::time::Instant;

use crate::hal::rig::{Rig, UM, x};

#[tokio::test(start_paused = true)]
async fn a_move_returns_the_position_read_back() {
    let mut device = MockActuator::new();
    device.expect_name().return_const("mock".to_owned());
    device.expect_axes().return_const(vec![Axis::new("x", 0.0..=1.0, UM, 1.0)]);
    device.expect_check_offset().returning(|_| Ok(()));
    device.expect_check_path().returning(|_| Ok(()));
    device.expect_start_move().once().returning(|_| Ok(()));
    let mut readings = [0.0].into_iter().chain(std::iter::repeat(10.3 * UM));
    device.expect_status().times(2..).returning(move |_| {
        Ok(Status::from_iter([("x", AxisStatus::new(readings.next().unwrap(), false))]))
    });
    assert_eq!(Stage::new(device).unwrap().move_to(x(10.0)).await.unwrap(), x(10.3));
}

#[tokio::test(start_paused = true)]
async fn bad_targets_are_refused_before_any_axis_moves() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    for (axis, value, kind, words) in [
        ("y", 1.001e-3, ErrorKind::OutOfRange, "rig.y: 1.001 mm is out of range"),
        ("y", f64::NAN, ErrorKind::InvalidInput, "rig.y: the target is NaN"),
        ("yy", 0.0, ErrorKind::InvalidInput, "did you mean `y`?"),
    ] {
        let error = stage.move_to([("x", UM), (axis, value)].into()).await.unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!(error.to_string().contains(words), "{error}");
    }
    assert!(rig.state().moves.is_empty());
}

#[tokio::test(start_paused = true)]
async fn an_unreferenced_axis_moves_only_once_referenced_or_excused() {
    let rig = Rig::new("rig");
    rig.state().unreferenced = vec!["x".into(), "y".into()];
    let stage = rig.stage();
    assert_eq!(stage.move_to(x(5.0)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
    stage.reference(&["y".into(), "x".into()], &CancellationToken::new()).await.unwrap();
    assert_eq!(rig.state().searches, ["y", "x"]);
    assert_eq!(stage.move_to(x(5.0)).await.unwrap(), x(5.0));

    let excused = Rig::with("rig", |axis| axis.require_reference = false);
    excused.state().unreferenced = vec!["x".into()];
    assert_eq!(excused.stage().move_to(x(5.0)).await.unwrap(), x(5.0));
}

#[tokio::test(start_paused = true)]
async fn idleness_before_or_between_axes_does_not_end_a_move() {
    let rig = Rig::new("rig");
    rig.state().lag = Duration::from_millis(100);
    rig.state().in_turn = true;
    let target = Position::from([("x", 50.0 * UM), ("y", -50.0 * UM)]);
    assert_eq!(rig.stage().move_to(target.clone()).await.unwrap(), target);
}

#[tokio::test(start_paused = true)]
async fn a_move_within_tolerance_still_waits_for_a_lagging_stage() {
    let rig = Rig::with("rig", |axis| axis.tolerance = 2.0 * UM);
    rig.state().lag = Duration::from_millis(100);
    assert_eq!(rig.stage().move_to(x(1.0)).await.unwrap(), x(1.0));
}

#[tokio::test(start_paused = true)]
async fn queued_relative_moves_each_count_from_the_one_before() {
    let rig = Rig::new("rig");
    let (first, second) = (rig.stage(), rig.stage());
    let clone = first.clone();
    let (a, b) = tokio::join!(first.move_by(x(10.0)), clone.move_by(x(5.0)));
    assert!(a.is_ok() && b.is_ok());
    assert_eq!(rig.path(), [10.0, 15.0]);

    // A stage that does not share the queue finds the axis taken.
    rig.start_move(&x(100.0)).await.unwrap();
    assert_eq!(second.move_to(x(0.0)).await.unwrap_err().kind(), ErrorKind::Busy);
}

#[tokio::test(start_paused = true)]
async fn a_move_below_one_step_returns_at_once_with_the_true_position() {
    let (rig, start) = (Rig::new("rig"), Instant::now());
    assert_eq!(rig.stage().move_to(x(0.04)).await.unwrap(), x(0.0));
    assert_eq!((start.elapsed(), rig.path()), (Duration::ZERO, vec![]));
}

#[tokio::test(start_paused = true)]
async fn an_axis_on_a_limit_switch_only_moves_away() {
    let rig = Rig::new("rig");
    rig.state().limit = Some(Limit::High);
    assert_eq!(rig.stage().move_to(x(5.0)).await.unwrap_err().kind(), ErrorKind::LimitSwitch);
    assert_eq!(rig.stage().move_to(x(-5.0)).await.unwrap(), x(-5.0));
}

#[tokio::test(start_paused = true)]
async fn settling_follows_arrival() {
    let rig = Rig::with("rig", |axis| axis.settle = Duration::from_secs(3));
    let start = Instant::now();
    rig.stage().move_to(x(100.0)).await.unwrap();
    assert!((4.0..4.1).contains(&start.elapsed().as_secs_f64()));
}

#[tokio::test(start_paused = true)]
async fn backlash_is_taken_up_from_one_side_and_only_when_needed() {
    let rig = Rig::with("rig", |axis| axis.backlash = 5.0 * UM);
    let stage = rig.stage();
    for target in [2.0, 3.0, -10.0, 20.0, -998.0] {
        stage.move_to(x(target)).await.unwrap();
    }
    assert_eq!(rig.path(), [-3.0, 2.0, 3.0, -15.0, -10.0, 20.0, -1000.0, -998.0]);
}

#[tokio::test(start_paused = true)]
async fn bounds_shorten_the_overshoot_and_refuse_the_target() {
    let rig = Rig::new("rig");
    let (stage, cancel) = (rig.stage(), CancellationToken::new());
    let to = |target| Move::to(x(target)).with_backlash(5.0 * UM).within("x", -12.0 * UM..=0.0);
    stage.perform(to(-10.0), &cancel).await.unwrap();
    assert_eq!(stage.perform(to(1.0), &cancel).await.unwrap_err().kind(), ErrorKind::OutOfRange);
    assert_eq!(rig.path(), [-12.0, -10.0]);
}

#[tokio::test(start_paused = true)]
async fn a_target_nearer_than_the_shortest_leg_is_reached_by_a_detour() {
    let rig = Rig::new("rig");
    let (stage, cancel) = (rig.stage(), CancellationToken::new());
    for target in [0.4, 0.1, 1.1] {
        stage.perform(Move::to(x(target)).with_shortest_leg(UM), &cancel).await.unwrap();
    }
    assert_eq!(rig.path(), [-1.0, 0.4, -0.9, 0.1, 1.1]);
}

#[test]
fn an_axis_that_allows_no_deadline_is_rejected() {
    let error = Stage::new(Rig::with("rig", |axis| axis.speed = 0.0)).unwrap_err();
    assert_eq!(error.to_string(), "rig.x: its speed must be greater than zero");
}

proptest! {
    #[test]
    fn rounding_to_steps_never_leaves_the_range(step in 1e-9..1e-6, share in 0.0..=1.0f64) {
        let axis = Axis::new("l", -1e-3..=51e-3, step, 1.0);
        for target in [-1e-3, 51e-3, -1e-3 + share * 52e-3] {
            let rounded = axis.to_steps(target).unwrap() as f64 * step;
            prop_assert!(axis.check_target(rounded).is_ok() && (rounded - target).abs() <= step);
        }
    }
}
