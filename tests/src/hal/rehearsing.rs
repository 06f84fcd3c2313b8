//! Asking whether a route would be refused, without moving.

use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{CancellationToken, ErrorKind, Move, Stage};
use proptest::prelude::*;

use crate::hal::rig::{Rig, UM, paused, x};

#[tokio::test(start_paused = true)]
async fn the_first_refusal_of_a_long_route_is_found_and_nothing_moves() {
    let rig = Rig::new("rig");
    let limit = Rule::soft_limit("x", -50.0 * UM..=50.0 * UM);
    let stage = Stage::new(Guarded::new(rig.clone()).with(limit).unwrap()).unwrap();
    let mut route: Vec<Move> = (0..1500).map(|stop| Move::to(x(f64::from(stop % 50)))).collect();
    assert!(stage.first_refused(&route).await.unwrap().is_none());
    for (index, far, kind) in [(1300, 1e9, ErrorKind::OutOfRange), (1234, 51.0, ErrorKind::Refused)]
    {
        route[index] = Move::to(x(far));
        let (found, why) = stage.first_refused(&route).await.unwrap().unwrap();
        assert_eq!((found, why.kind()), (index, kind), "{why}");
    }
    assert!(rig.path().is_empty());
}

/// A move to a place on one axis or both, clear of the edges of the guards below.
fn stop() -> impl Strategy<Value = Move> {
    let place = || prop::option::weighted(0.8, (-6..9).prop_map(|n| f64::from(n) * 10.0 * UM));
    (place(), place()).prop_map(|(x, y)| {
        let named = [("x", x), ("y", y)].into_iter().filter_map(|(axis, at)| Some((axis, at?)));
        Move::to(named.collect()).in_steps()
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]
    #[test]
    fn a_rehearsal_refuses_what_the_moves_would(route in prop::collection::vec(stop(), 1..6)) {
        let (foreseen, met) = paused(async {
            let rig = Rig::with("rig", |axis| axis.backlash = 2.0 * UM);
            let rules = [
                Rule::soft_limit("x", -55.0 * UM..=95.0 * UM),
                Rule::keep_out(["x", "y"].map(|axis| (axis, 44.4 * UM..=f64::INFINITY))),
                Rule::only_while("y", "x", [-34.4 * UM..=f64::INFINITY]),
                Rule::largest_step("y", 70.0 * UM),
            ];
            let guarded = rules.into_iter().try_fold(Guarded::new(rig), Guarded::with).unwrap();
            let (stage, cancel) = (Stage::new(guarded).unwrap(), CancellationToken::new());
            let foreseen = stage.first_refused(&route).await.unwrap().map(|(index, _)| index);
            for (index, stop) in route.iter().enumerate() {
                if stage.perform(stop.clone(), &cancel).await.is_err() {
                    return (foreseen, Some(index));
                }
            }
            (foreseen, None)
        });
        prop_assert_eq!(foreseen, met);
    }
}
