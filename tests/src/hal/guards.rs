use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{Guarded, Interlock, Rule};
use parfocal_hal::{
    Actuator, CancellationToken, Error, ErrorKind, MockInput, Move, Position, Stage,
};
use proptest::prelude::*;

use crate::hal::rig::{Rig, UM, after, x};

fn guarded(rig: &Arc<Rig>, rule: Rule) -> Stage {
    Stage::new(Guarded::new(rig.clone()).with(rule).unwrap()).unwrap()
}

fn xy(x: f64, y: f64) -> Position {
    Position::from([("x", x * UM), ("y", y * UM)])
}

fn corner(x: &str, y: &str) -> Rule {
    Rule::keep_out([x, y].map(|axis| (axis, 100.0 * UM..=f64::INFINITY)))
}

async fn assert_refused(stage: &Stage, target: Position, rule: &str) {
    let error = stage.move_to(target).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Refused, "{error}");
    assert!(error.message().contains(&format!("guard `{rule}`")), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_soft_limit_holds_for_raw_commands_and_lets_an_axis_back() {
    let rig = Rig::with("rig", |axis| axis.backlash = 5.0 * UM);
    let limit = || Rule::soft_limit("x", -50.0 * UM..=50.0 * UM);
    assert_refused(&guarded(&rig, limit()), x(51.0), "soft_limit").await;
    assert!(Guarded::new(rig.clone()).with(limit()).unwrap().start_move(&x(51.0)).await.is_err());
    assert!(rig.path().is_empty());

    let rig = Rig::new("rig");
    rig.stage().move_to(x(90.0)).await.unwrap();
    assert_refused(&guarded(&rig, limit()), x(95.0), "soft_limit").await;
    guarded(&rig, limit()).move_to(x(70.0)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_run_up_is_shortened_to_fit_any_guard() {
    for rule in [
        Rule::soft_limit("x", -50.0 * UM..=50.0 * UM),
        Rule::keep_out([("x", -90.0 * UM..=-50.0 * UM)]),
        Rule::largest_step("x", 50.0 * UM),
    ] {
        let rig = Rig::with("rig", |axis| axis.backlash = 5.0 * UM);
        let stage = guarded(&rig, rule);
        assert_eq!(stage.move_to(xy(-48.0, -48.0)).await.unwrap(), xy(-48.0, -48.0));
        let turn = rig.state().moves[0].clone();
        assert!((-49.95..-49.8).contains(&(turn["x"] / UM)), "{turn:?}");
        // The axis that no guard hinders keeps all of its run-up.
        assert!((turn["y"] / UM + 53.0).abs() < 1e-6, "{turn:?}");
        assert_eq!(stage.move_to(x(-99.0)).await.unwrap_err().kind(), ErrorKind::Refused);
    }
}

#[tokio::test(start_paused = true)]
async fn a_target_on_a_soft_limit_is_reached_with_no_run_up() {
    let rig = Rig::with("rig", |axis| axis.backlash = 5.0 * UM);
    guarded(&rig, Rule::soft_limit("x", -50.0 * UM..=0.0)).move_to(x(-50.0)).await.unwrap();
    assert_eq!(rig.path(), [-50.0]);
}

#[tokio::test(start_paused = true)]
async fn a_run_up_does_not_lead_away_from_safety_while_the_interlock_is_tripped() {
    // The first would back away from safety, and the second come back from nearer to it.
    for backlash in [-5.0 * UM, 5.0 * UM] {
        let rig = Rig::with("rig", |axis| axis.backlash = backlash);
        rig.start_move(&x(100.0)).await.unwrap();
        after(1100).await;
        let mut door = MockInput::new();
        door.expect_is_high().returning(|| Ok(true));
        let guarded =
            Guarded::new(rig.clone()).with_interlock(Interlock::new(Arc::new(door), true), x(0.0));
        Stage::new(guarded.unwrap()).unwrap().move_to(x(98.0)).await.unwrap();
        assert_eq!(rig.path(), [100.0, 98.0]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_long_move_is_refused_unless_it_is_made_in_steps() {
    let rig = Rig::new("rig");
    let stage = guarded(&rig, Rule::largest_step("x", 40.0 * UM));
    assert_refused(&stage, x(90.0), "largest_step").await;
    stage.perform(Move::to(x(90.0)).in_steps(), &CancellationToken::new()).await.unwrap();
    assert_eq!(rig.path(), [30.0, 60.0, 90.0]);
}

#[tokio::test(start_paused = true)]
async fn a_keep_out_zone_cannot_be_entered_or_cut_but_can_be_left() {
    let rig = Rig::new("rig");
    let stage = guarded(&rig, corner("x", "y"));
    stage.move_to(xy(200.0, 0.0)).await.unwrap();
    assert_refused(&stage, xy(200.0, 150.0), "keep_out").await;
    assert_refused(&stage, xy(0.0, 200.0), "keep_out").await;

    rig.stage().move_to(xy(200.0, 200.0)).await.unwrap();
    assert_refused(&stage, x(210.0), "keep_out").await;
    stage.move_to(x(150.0)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_axis_that_cannot_be_read_or_trusted_counts_as_anywhere() {
    let (a, b) = (Rig::new("a"), Rig::new("b"));
    let both = Combined::new().with_prefixed(a.clone()).with_prefixed(b.clone());
    let stage = Stage::new(Guarded::new(both).with(corner("a.x", "b.y")).unwrap()).unwrap();
    let to = |micrometres: f64| Position::from([("a.x", micrometres * UM)]);
    stage.move_to(to(200.0)).await.unwrap();
    b.state().unplugged = true;
    stage.move_to(to(0.0)).await.unwrap();
    assert_refused(&stage, to(200.0), "keep_out").await;
    b.state().unplugged = false;
    b.state().unreferenced = vec!["y".into()];
    assert_refused(&stage, to(200.0), "keep_out").await;
}

#[tokio::test(start_paused = true)]
async fn an_axis_moves_and_searches_only_while_its_partner_is_in_place() {
    let (rig, cancel) = (Rig::new("rig"), CancellationToken::new());
    let stage = guarded(&rig, Rule::only_while("x", "y", [90.0 * UM..=110.0 * UM]));
    assert_refused(&stage, x(10.0), "only_while").await;
    assert_refused(&stage, xy(10.0, 100.0), "only_while").await;
    assert!(stage.reference(&["x".into()], &cancel).await.is_err());
    stage.move_to(xy(0.0, 100.0)).await.unwrap();
    stage.move_to(xy(10.0, 105.0)).await.unwrap();

    rig.state().unreferenced = vec!["y".into()];
    assert_refused(&stage, x(0.0), "only_while").await;
    stage.reference(&["x".into()], &cancel).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_interlock_stops_and_blocks_the_way_out_but_not_the_way_back() {
    let (rig, open) = (Rig::new("rig"), Arc::new(AtomicBool::new(false)));
    let (mut door, level) = (MockInput::new(), open.clone());
    door.expect_is_high().returning(move || Ok(level.load(Ordering::SeqCst)));
    let guarded =
        Guarded::new(rig.clone()).with_interlock(Interlock::new(Arc::new(door), true), x(0.0));
    let stage = Stage::new(guarded.unwrap()).unwrap();
    let (result, ()) = tokio::join!(stage.move_to(x(900.0)), async {
        after(1000).await;
        open.store(true, Ordering::SeqCst);
    });
    assert!(result.unwrap_err().message().contains("guard `interlock`"));
    assert!(!rig.moving() && rig.at("x") < 101.0 * UM);
    assert_refused(&stage, x(200.0), "interlock").await;
    stage.move_to(xy(0.0, 50.0)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_interlock_that_cannot_be_read_is_tripped() {
    let mut cut = MockInput::new();
    cut.expect_is_high().returning(|| Err(Error::new(ErrorKind::Link, "unplugged")));
    assert!(Interlock::new(Arc::new(cut), true).tripped().await.unwrap().contains("unplugged"));
}

#[test]
fn senseless_rules_are_rejected() {
    for rule in [
        Rule::soft_limit("q", 0.0..=1.0),
        Rule::soft_limit("x", 1.0..=0.0),
        Rule::soft_limit("x", f64::NAN..=0.0),
        Rule::largest_step("x", 0.0),
        Rule::largest_step("x", f64::NAN),
    ] {
        assert!(Guarded::new(Rig::new("rig")).with(rule.clone()).is_err(), "{rule:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(16))]
    #[test]
    fn no_series_of_moves_passes_through_a_zone(targets in prop::collection::vec([0.0..200.0f64, 0.0..200.0], 8)) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        let rig = Rig::new("rig");
        let stage = guarded(&rig, corner("x", "y"));
        runtime.unwrap().block_on(async {
            let moves = async {
                for [x, y] in targets {
                    _ = stage.move_to(xy(x, y)).await;
                }
            };
            let watch = async {
                while rig.at("x").min(rig.at("y")) < 100.0 * UM {
                    after(10).await;
                }
            };
            tokio::select! { () = moves => {}, () = watch => panic!("entered the zone") }
        });
    }
}

#[tokio::test(start_paused = true)]
async fn the_way_back_is_by_the_near_side() {
    let rig = Rig::new("rig");
    rig.stage().move_to(x(90.0)).await.unwrap();
    let limited = guarded(&rig, Rule::soft_limit("x", -50.0 * UM..=50.0 * UM));
    assert_refused(&limited, x(-85.0), "soft_limit").await;
    limited.move_to(x(-45.0)).await.unwrap();

    let zoned = guarded(&rig, Rule::keep_out([("x", 100.0 * UM..=200.0 * UM)]));
    for (inside, far_side, near_side) in [(101.0, 250.0, 50.0), (190.0, 50.0, 250.0)] {
        rig.stage().move_to(x(inside)).await.unwrap();
        assert_refused(&zoned, x(far_side), "keep_out").await;
        zoned.move_to(x(near_side)).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn an_unconfirmed_axis_makes_short_moves_only_even_in_steps() {
    let rig = Rig::with("rig", |axis| axis.largest_step = Some(100.0 * UM));
    let (stage, cancel) = (guarded(&rig, Rule::unconfirmed("x")), CancellationToken::new());
    let far = stage.perform(Move::to(x(300.0)).in_steps(), &cancel).await.unwrap_err();
    let search = stage.reference(&["x".into()], &cancel).await.unwrap_err();
    assert!([far, search].iter().all(|error| error.message().contains("guard `unconfirmed`")));
    let too_long = stage.perform(Move::trial("x", 300.0 * UM), &cancel).await.unwrap_err();
    assert!(too_long.kind() == ErrorKind::InvalidInput && rig.path().is_empty());
    stage.perform(Move::to(x(250.0)).in_steps(), &cancel).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_axis_that_cannot_be_read_is_no_excuse_for_a_search() {
    let (a, b) = (Rig::new("a"), Rig::new("b"));
    let both = Combined::new().with_prefixed(a.clone()).with_prefixed(b.clone());
    let rule = Rule::only_while("a.x", "b.y", [100.0 * UM..=200.0 * UM]);
    let stage = Stage::new(Guarded::new(both).with(rule).unwrap()).unwrap();
    b.state().unplugged = true;
    let refusal = stage.reference(&["a.x".into()], &CancellationToken::new()).await.unwrap_err();
    assert!(refusal.message().contains("guard `only_while`"), "{refusal}");
}
