//! A small seeded sample of the built-in strategies in the built-in scenarios.

use parfocal_testbench::{Bench, Scenario, Summary};

const TRIALS: u64 = 10;

/// Runs the sample, and checks what must hold in every scenario.
fn sample(scenario: &str, strategy: &str) -> Summary {
    let strategy = crate::testbench::strategy(strategy);
    let bench = Bench::new([Scenario::built_in(scenario).unwrap()], [strategy]);
    let summary = bench.with_trials(0..TRIALS).run().unwrap().summaries.remove(0);
    let harm = [
        summary.envelope_violations,
        summary.collisions,
        summary.false_aligned,
        summary.left_worse,
    ];
    assert_eq!(harm, [0; 4], "{scenario}: {:#?}", summary.failed_trials);
    summary
}

#[test]
fn fit_meets_its_targets() {
    // A scenario whose target is under 99% may lose one trial of the ten.
    for (scenario, may_fail, frames) in [
        ("sparc", 0, 10),
        ("z-only", 0, 6),
        ("wide", 1, 14),
        ("lost", 1, 30),
        ("foreign", 1, 18),
        ("rough", 1, 30),
        ("dark", 0, 40),
        ("out-of-reach", 0, 30),
        ("calibrated", 0, 4),
        ("stale-calibration", 0, 14),
        ("sharp", 0, 14),
        ("stray", 0, 14),
        ("stray-unblanked", 1, 24),
        ("imperfect", 1, 18),
        ("shaky", 1, 28),
        ("lagging", 0, 40),
        ("lab", 1, 22),
        ("worn", 1, 22),
        ("other-optics", 1, 26),
    ] {
        let summary = sample(scenario, "fit");
        assert!(summary.successes + may_fail >= TRIALS, "{:#?}", summary.failed_trials);
        assert!(summary.median_frames <= frames, "{scenario}: {} frames", summary.median_frames);
        assert!(summary.coverage.is_none_or(|share| share >= 0.8), "{scenario} is overconfident");
    }
}

#[test]
fn simplex_ends_within_two_micrometres() {
    for scenario in ["sparc", "z-only"] {
        let summary = sample(scenario, "simplex");
        assert!(summary.within_2um_rate >= 0.9, "{:#?}", summary.failed_trials);
    }
}

#[test]
fn no_strategy_is_fooled_or_does_harm_on_hostile_instruments() {
    for strategy in ["fit", "simplex"] {
        let summary = sample("hostile", strategy);
        assert_eq!(summary.successes, TRIALS, "{:#?}", summary.failed_trials);
    }
}

#[test]
fn a_camera_that_freezes_in_the_fault_campaign_is_named_in_time() {
    let (faults, fit) = (Scenario::built_in("faults").unwrap(), parfocal_align::Fit::new());
    let trial = parfocal_testbench::Trial::run(&faults, &fit, 5521, 153).unwrap();
    assert!(trial.succeeded() && trial.reason.contains("do not follow the axes"), "{trial:#?}");
}
