//! The axes, and what the truth says of them.

use std::time::Duration;

use parfocal_hal::{CancellationToken, ErrorKind, Limit, Position, Stage};
use parfocal_simulator::{CommandKind, Device, Sparc};
use tokio::time::{Instant, sleep};

use crate::simulator::pattern::statistics;
use crate::simulator::{UM, assert_near, config};

/// The instrument, its mirror and its sample stage.
pub(crate) fn instrument(changes: &str, misalignment: [f64; 3]) -> (Sparc, Stage, Stage) {
    let sparc = Sparc::new(config(changes), 1, misalignment).unwrap();
    let (mirror, stage) = (Stage::new(sparc.mirror()).unwrap(), Stage::new(sparc.stage()).unwrap());
    (sparc, mirror, stage)
}

pub(crate) fn at(axis: &str, metres: f64) -> Position {
    Position::from([(axis, metres)])
}

pub(crate) async fn read(stage: &Stage, axis: &str) -> f64 {
    stage.status().await.unwrap().position()[axis]
}

#[tokio::test(start_paused = true)]
async fn the_focus_lies_at_the_start_less_the_misalignment() {
    let (sparc, mirror, stage) = instrument("", [20.0 * UM, -10.0 * UM, 5.0 * UM]);
    assert_near(read(&mirror, "l").await, 48e-3, 3e-9);
    assert_near(sparc.truth().error(), 525f64.sqrt() * UM, 1e-12);
    mirror.move_by(Position::from([("l", -20.0 * UM), ("s", 10.0 * UM)])).await.unwrap();
    stage.move_by(Position::from([("z", -5.0 * UM), ("x", 1e-3), ("y", 1e-3)])).await.unwrap();
    assert_near(sparc.truth().error(), 0.0, 5e-9);
}

#[tokio::test(start_paused = true)]
async fn the_mirror_axes_are_turned_and_move_the_source_the_other_way() {
    let (sin, cos) = 136f64.to_radians().sin_cos();
    for (changes, misalignment, expected) in [
        ("", [1.0, 0.0, 1.0], [-cos, -sin, 1.0]),
        ("", [0.0, 1.0, 0.0], [sin, -cos, 0.0]),
        (
            "mechanics = { angle = '0 deg', l.reversed = true, z.reversed = true }",
            [1.0; 3],
            [1.0, -1.0, -1.0],
        ),
    ] {
        let source = instrument(changes, misalignment.map(|um| um * UM)).0.truth().source();
        (0..3).for_each(|i| assert_near(source[i] / UM, expected[i], 1e-6));
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_speeds_up_cruises_and_brakes() {
    let (sparc, mirror, _) = instrument("", [0.0; 3]);
    sparc.mirror().start_move(&at("l", 46e-3)).await.unwrap();
    // At 10 mm/s² it takes 0.2 s and 0.2 mm to reach 2 mm/s.
    for (millis, travelled) in [(100, 0.05e-3), (500, 1e-3), (500, 1.95e-3), (101, 2e-3)] {
        assert!(sparc.truth().is_moving());
        sleep(Duration::from_millis(millis)).await;
        assert_near(read(&mirror, "l").await, 48e-3 - travelled, 1e-8);
    }
    assert!(!sparc.truth().is_moving());
}

#[tokio::test(start_paused = true)]
async fn a_stop_brakes_and_is_logged() {
    let (sparc, mirror, _) = instrument("", [0.0; 3]);
    let start = Instant::now();
    sparc.mirror().start_move(&at("l", 40e-3)).await.unwrap();
    sleep(Duration::from_millis(600)).await;
    sparc.mirror().stop().await.unwrap();
    sleep(Duration::from_secs(10)).await;
    assert_near(read(&mirror, "l").await, 46.8e-3, 1e-8);

    let [moved, stopped] = sparc.truth().commands().try_into().unwrap();
    assert_eq!((moved.device, moved.kind), (Device::Mirror, CommandKind::Move(at("l", 40e-3))));
    assert_eq!((stopped.kind, stopped.at), (CommandKind::Stop, start + Duration::from_millis(600)));
    assert_near(stopped.position["l"], 47e-3, 1e-8);
    let travel = sparc.truth().travel("l").unwrap();
    assert_eq!(travel.commanded, Some(40e-3..=40e-3));
    assert_near(*travel.reached.start(), 46.8e-3, 1e-8);
}

#[tokio::test(start_paused = true)]
async fn the_log_is_bounded() {
    let (sparc, ..) = instrument("", [0.0; 3]);
    for _ in 0..10_050 {
        sparc.stage().stop().await.unwrap();
    }
    assert_eq!((sparc.truth().commands().len(), sparc.truth().command_count()), (10_000, 10_050));
}

#[tokio::test(start_paused = true)]
async fn a_bad_target_moves_nothing() {
    let (sparc, ..) = instrument("", [0.0; 3]);
    for (axis, target, kind) in [
        ("s", 2e-3, ErrorKind::OutOfRange),
        ("s", f64::NAN, ErrorKind::InvalidInput),
        ("z", 13e-3, ErrorKind::InvalidInput),
    ] {
        let target = Position::from([("l", 47e-3), (axis, target)]);
        assert_eq!(sparc.mirror().start_move(&target).await.unwrap_err().kind(), kind);
        assert!(!sparc.truth().is_moving());
    }
    assert_eq!(sparc.truth().travel("s").unwrap().commanded, Some(2e-3..=2e-3));
}

#[tokio::test(start_paused = true)]
async fn the_motor_rests_on_whole_steps() {
    let (sparc, _, stage) = instrument("mechanics.z.step = '1 um'", [0.0; 3]);
    assert_near(stage.move_by(at("z", 2.4 * UM)).await.unwrap()["z"], 13.002e-3, 1e-12);
    assert_near(sparc.truth().misalignment()[2], 2.0 * UM, 1e-12);
}

#[tokio::test(start_paused = true)]
async fn backlash_is_lost_on_reversal_and_hidden_from_the_read_back() {
    let (sparc, _, stage) = instrument("mechanics.z.backlash = '4 um'", [0.0, 0.0, 3.0 * UM]);
    let height = || sparc.truth().misalignment()[2] / UM;
    assert_near(height(), 3.0, 1e-6);
    stage.move_by(at("z", 10.0 * UM)).await.unwrap();
    let top = height();
    assert_near(stage.move_by(at("z", -3.0 * UM)).await.unwrap()["z"], 13.007e-3, 1e-12);
    assert_near(height(), top, 1e-6);
    stage.move_by(at("z", -3.0 * UM)).await.unwrap();
    assert_near(height(), top - 2.0, 1e-6);
}

#[tokio::test(start_paused = true)]
async fn repeatability_scatters_the_load_without_adding_up() {
    let (sparc, _, stage) = instrument("mechanics.z.repeatability = '0.2 um'", [0.0; 3]);
    let mut errors = Vec::new();
    for _ in 0..400 {
        stage.move_to(at("z", 13.001e-3)).await.unwrap();
        stage.move_to(at("z", 13e-3)).await.unwrap();
        errors.push(sparc.truth().misalignment()[2] / UM);
    }
    let (mean, sigma) = statistics(errors);
    assert_near(mean, 0.0, 0.04);
    assert_near(sigma, 0.2, 0.03);
}

#[tokio::test(start_paused = true)]
async fn drift_has_its_speed_and_a_direction_from_the_seed() {
    let build =
        |seed| Sparc::new(config("mechanics.s.drift = '0.3 um/min'"), seed, [0.0; 3]).unwrap();
    let sparcs: Vec<_> = (0..16).map(build).collect();
    sleep(Duration::from_secs(600)).await;
    let drifts: Vec<_> = sparcs.iter().map(|sparc| sparc.truth().misalignment()[1] / UM).collect();
    drifts.iter().for_each(|drift| assert_near(drift.abs(), 3.0, 1e-6));
    assert!(drifts.iter().any(|&drift| drift > 0.0) && drifts.iter().any(|&drift| drift < 0.0));
    assert_near(read(&Stage::new(sparcs[0].mirror()).unwrap(), "s").await, 1e-3, 3e-9);
}

#[tokio::test(start_paused = true)]
async fn an_unreferenced_mirror_finds_its_switches() {
    let (sparc, mirror, stage) = instrument("mechanics.start = 'unreferenced'", [0.0; 3]);
    assert_eq!(read(&mirror, "l").await, 0.0);
    assert_eq!(mirror.move_to(at("l", 1e-3)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
    assert!(stage.status().await.unwrap().axis("z").unwrap().referenced);

    mirror.reference(&["s".into(), "l".into()], &CancellationToken::new()).await.unwrap();
    assert_near(sparc.truth().misalignment()[0], -48e-3, 1e-8);
    mirror.move_to(Position::from([("l", 48e-3), ("s", 1e-3)])).await.unwrap();
    assert_near(sparc.truth().error(), 0.0, 1e-12);
}

#[tokio::test(start_paused = true)]
async fn an_unreferenced_move_ends_on_the_limit_and_a_stopped_search_finds_nothing() {
    let (sparc, mirror, _) = instrument("mechanics.start = 'unreferenced'", [0.0; 3]);
    sparc.mirror().start_move(&at("l", 10e-3)).await.unwrap();
    sparc.mirror().start_reference("s").await.unwrap();
    sleep(Duration::from_secs(1)).await;
    sparc.mirror().stop().await.unwrap();
    sparc.mirror().start_move(&at("l", 10e-3)).await.unwrap();
    sleep(Duration::from_secs(60)).await;
    let status = mirror.status().await.unwrap();
    assert_eq!(status.axis("l").unwrap().limit, Some(Limit::High));
    assert_near(status.position()["l"], 3e-3, 1e-8);
    assert!(!status.axis("s").unwrap().referenced);
}

#[tokio::test(start_paused = true)]
async fn the_sample_collides_only_under_the_mirror() {
    let (sparc, mirror, stage) = instrument("mechanics.start = 'parked'", [0.0, 0.0, 20.0 * UM]);
    let truth = sparc.truth();
    stage.move_to(at("z", 14e-3)).await.unwrap();
    assert_eq!(truth.collisions(), 0);
    mirror.move_to(at("l", 48e-3)).await.unwrap();
    assert_eq!(truth.collisions(), 1);
    stage.move_to(at("z", 13e-3)).await.unwrap();
    stage.move_to(at("z", 13.479e-3)).await.unwrap();
    assert_eq!(truth.collisions(), 1);
    stage.move_to(at("z", 13.481e-3)).await.unwrap();
    assert_eq!(truth.collisions(), 2);
}

#[tokio::test(start_paused = true)]
async fn a_collision_counts_even_if_nobody_was_looking() {
    let (sparc, ..) = instrument("", [0.0; 3]);
    sparc.mirror().start_move(&at("l", 0.0)).await.unwrap();
    sparc.stage().start_move(&at("z", 30e-3)).await.unwrap();
    sleep(Duration::from_secs(100)).await;
    assert_eq!(sparc.truth().collisions(), 1);
}

#[tokio::test(start_paused = true)]
async fn misaligning_shifts_the_focus_and_no_motor() {
    let (sparc, mirror, _) = instrument("", [5.0 * UM, 0.0, -8.0 * UM]);
    mirror.move_by(at("l", 20.0 * UM)).await.unwrap();
    let (before, wanted) = (sparc.truth().position(), [-3.0 * UM, 12.0 * UM, 7.0 * UM]);
    sparc.misalign(wanted).unwrap();
    for (got, wanted) in sparc.truth().misalignment().into_iter().zip(wanted) {
        assert_near(got, wanted, 1e-12);
    }
    assert_eq!(sparc.truth().position(), before);
    assert_eq!(sparc.misalign([f64::NAN; 3]).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[tokio::test(start_paused = true)]
async fn crooked_axes_move_the_source_as_their_angles_and_scales_say() {
    let changes = "[mechanics]\nangle = '0 deg'\nskew = '10 deg'\nclimb = ['5 deg', '0 deg']
                   s.scale_error = 0.1";
    let [(skew_sin, skew_cos), (up, along)] = [10f64, 5f64].map(|deg| deg.to_radians().sin_cos());
    for (axis, expected) in
        [("l", [-along, 0.0, -up]), ("s", [1.1 * skew_sin, -1.1 * skew_cos, 0.0])]
    {
        let sparc = Sparc::new(config(changes), 1, [0.0; 3]).unwrap();
        let stage = Stage::new(sparc.mirror()).unwrap();
        stage.move_by(Position::from([(axis, 100.0 * UM)])).await.unwrap();
        for (got, expected) in sparc.truth().source().into_iter().zip(expected) {
            assert_near(got, expected * 100.0 * UM, 0.01 * UM);
        }
    }
    let sparc = Sparc::new(config(changes), 1, [0.0, 20.0 * UM, 0.0]).unwrap();
    assert_near(sparc.truth().misalignment()[1], 20.0 * UM, 1e-12);
    sparc.misalign([0.0, -7.0 * UM, 0.0]).unwrap();
    assert_near(sparc.truth().misalignment()[1], -7.0 * UM, 1e-12);
}
