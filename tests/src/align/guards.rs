//! Guards cut the search down, as the ends of the axes' travel do.

use parfocal_align::{Alignment, Fit, Simplex, Verdict};
use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{CancellationToken, ErrorKind, Imager, Mirror, Stage};
use parfocal_simulator::Sparc;

use crate::align::rig::{UM, axes, run, sparc};

/// Where the simulator's `l` and `z` start.
const L: f64 = 48e-3;
const Z: f64 = 13e-3;

fn behind(rule: Rule, sparc: &Sparc) -> Alignment {
    let stage = Stage::new(Guarded::new(axes(sparc)).with(rule).unwrap()).unwrap();
    Alignment::new(Mirror::new(stage, Imager::new(sparc.camera())))
}

fn above(metres: f64) -> std::ops::RangeInclusive<f64> {
    metres.next_up()..=f64::INFINITY
}

#[tokio::test(start_paused = true)]
async fn a_start_beside_a_guard_aligns() {
    for rule in [
        Rule::keep_out([("z", above(Z + 5.0 * UM))]),
        Rule::keep_out([("z", above(Z))]),
        Rule::soft_limit("l", 0.0..=L + 5.0 * UM),
        Rule::soft_limit("s", 1e-3 - 5.0 * UM..=1.5e-3),
        Rule::keep_out([("l", above(L + 3.0 * UM)), ("z", above(Z + 3.0 * UM))]),
    ] {
        let by_fit = sparc(|_| {}, [15.0, -8.0, 15.0]);
        let outcome = run(behind(rule.clone(), &by_fit), Fit::new()).await;
        assert_eq!(outcome.status, Verdict::Aligned, "{rule:?}: {}", outcome.reason);
        assert!(by_fit.truth().error() < UM, "{rule:?}");

        let by_simplex = sparc(|_| {}, [15.0, -8.0, 15.0]);
        let outcome = run(behind(rule.clone(), &by_simplex), Simplex::new()).await;
        assert!(outcome.frames > 30 && by_simplex.truth().error() < 5.0 * UM, "{outcome:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_focus_behind_a_guard_is_out_of_reach_and_the_guard_is_named() {
    let sparc = sparc(|_| {}, [5.0, -8.0, -30.0]);
    let ceiling = Rule::keep_out([("z", above(Z + 10.0 * UM))]).named("ceiling");
    let outcome = run(behind(ceiling, &sparc), Fit::new()).await;
    assert!(outcome.reason.contains("guard `ceiling`"), "{}", outcome.reason);
    assert!((outcome.beyond.unwrap()["z"] - 20.0 * UM).abs() < 3.0 * UM);
    assert!(*sparc.truth().travel("z").unwrap().reached.end() <= Z + 10.0 * UM);
}

#[tokio::test(start_paused = true)]
async fn a_start_to_which_a_guard_allows_no_return_is_refused_before_anything_moves() {
    let sparc = sparc(|_| {}, [15.0; 3]);
    let alignment = behind(Rule::soft_limit("z", 5e-3..=Z - 5.0 * UM), &sparc);
    let error = alignment.run(&Fit::new(), &CancellationToken::new()).await.unwrap_err();
    assert_eq!((error.kind(), sparc.truth().command_count()), (ErrorKind::Refused, 0));
    assert!(error.to_string().contains("soft_limit"), "{error}");
}
