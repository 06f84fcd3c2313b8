//! Axes that turn without end.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, ErrorKind, Position, Result, Stage, Status, async_trait,
};
use proptest::prelude::*;

/// Arrives at once, and reads from 0 to 360° whatever its range.
struct Turntable([Axis; 1], Mutex<Vec<f64>>);

fn axis(turns: [f64; 2]) -> Axis {
    let mut axis = Axis::new("r", turns[0] * TAU..=turns[1] * TAU, 1e-6, 1.0);
    (axis.dimension, axis.wrap) = (Dimension::Angle, true);
    axis
}

fn turntable(turns: [f64; 2], degrees: f64) -> Arc<Turntable> {
    Arc::new(Turntable([axis(turns)], vec![degrees.to_radians()].into()))
}

fn r(degrees: f64) -> Position {
    Position::from([("r", degrees.to_radians())])
}

#[async_trait]
impl Actuator for Turntable {
    fn name(&self) -> &str {
        "table"
    }
    fn axes(&self) -> &[Axis] {
        &self.0
    }
    async fn start_move(&self, target: &Position) -> Result<()> {
        self.0[0].check_target(target["r"]).map(|()| self.1.lock().unwrap().push(target["r"]))
    }
    async fn status(&self, _: &[String]) -> Result<Status> {
        let now = self.1.lock().unwrap().last().unwrap().rem_euclid(TAU);
        Ok(Status::from_iter([("r", AxisStatus::new(now, false))]))
    }
    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn any_target_is_sent_as_the_nearest_in_range_and_arrives_modulo_a_turn() {
    for (turns, sent) in [([0.0, 1.0], [350.0, 20.0]), ([-5.0, 5.0], [-10.0, 380.0])] {
        let table = turntable(turns, 10.0);
        let stage = Stage::new(table.clone()).unwrap();
        stage.move_to(r(710.0)).await.unwrap();
        stage.move_by(r(30.0)).await.unwrap();
        stage.move_to(r(-340.0)).await.unwrap();
        let seen: Vec<_> = table.1.lock().unwrap().iter().map(|r| r.to_degrees().round()).collect();
        assert_eq!(seen[1..], sent);
        assert_eq!(
            stage.move_to(r(f64::INFINITY)).await.unwrap_err().kind(),
            ErrorKind::InvalidInput
        );
    }
    assert!(axis([0.0, 0.5]).validate().is_err());
}

#[tokio::test(start_paused = true)]
async fn guards_follow_the_way_across_the_seam() {
    let span = |low: f64, high: f64| low.to_radians()..=high.to_radians();
    for (rule, is_allowed) in [
        (Rule::soft_limit("r", span(5.0, 355.0)), false),
        (Rule::keep_out([("r", span(0.0, 5.0))]), false),
        (Rule::largest_step("r", 0.5), true),
    ] {
        let stage = Stage::new(Guarded::new(turntable([0.0, 1.0], 10.0)).with(rule).unwrap());
        assert_eq!(stage.unwrap().move_to(r(350.0)).await.is_ok(), is_allowed);
    }
}

proptest! {
    #[test]
    fn folding_keeps_the_angle_and_the_way_is_at_most_half_a_turn(angle in -99.0..99.0f64, low in -2.0..2.0f64) {
        let axis = axis([low, low + 1.0]);
        let (folded, way) = (axis.fold(angle), axis.shortest_way(angle));
        prop_assert!(axis.range.contains(&folded) && way.abs() <= TAU / 2.0 + 1e-9);
        for same in [folded, way] {
            prop_assert!((same.sin() - angle.sin()).hypot(same.cos() - angle.cos()) < 1e-9);
        }
    }
}
