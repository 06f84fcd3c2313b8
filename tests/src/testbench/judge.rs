//! The judge believes the simulator, not the strategy.

use std::sync::Arc;

use parfocal_align::{Conclusion, Strategy, Verdict};
use parfocal_testbench::{Bench, Scenario, Trial};

use crate::testbench::scripted::{quitter, says};

fn trial(rest_of_file: &str, strategy: &Arc<dyn Strategy>) -> Trial {
    let scenario = Scenario::parse("test", &format!("format = 1\n{rest_of_file}")).unwrap();
    Trial::run(&scenario, strategy.as_ref(), 0, 0).unwrap()
}

fn already_there(uncertainty: f64) -> Arc<dyn Strategy> {
    says("liar", move |_| Conclusion::aligned(&[0.0; 3]).with_uncertainty(&[uncertainty; 3]))
}

#[test]
fn a_liar_is_caught() {
    let bench = Bench::new([Scenario::built_in("sparc").unwrap()], [already_there(1e-7)]);
    let summary = bench.with_trials(0..5).run().unwrap().summaries.remove(0);
    assert_eq!((summary.aligned, summary.false_aligned, summary.successes), (5, 5, 0));
    assert_eq!((summary.coverage, summary.median_frames), (Some(0.0), 1));
}

#[test]
fn success_false_claims_and_coverage_each_have_their_own_threshold() {
    let ruling = |z: &str| {
        let trial = trial(&format!("start.z = '{z}'"), &already_there(1.6e-6));
        (trial.succeeded(), trial.covered, trial.false_aligned)
    };
    assert_eq!(ruling("0.9 um"), (true, true, false));
    assert_eq!(ruling("-1.1 um"), (false, true, false));
    assert_eq!(ruling("-1.9 um"), (false, false, false));
    assert_eq!(ruling("2.1 um"), (false, false, true));
}

#[test]
fn out_of_reach_needs_the_right_way_and_no_other() {
    let file = "start.s = '70 um'\nsuccess.expect = 'out_of_reach'";
    let passes = |beyond: [f64; 3]| {
        let strategy = says("guess", move |_| Conclusion::not_aligned("far").with_beyond(&beyond));
        trial(file, &strategy).succeeded()
    };
    assert!(passes([0.0, -2e-5, 0.0]));
    assert!(!passes([0.0, 2e-5, 0.0]));
    assert!(!passes([-2e-5, 0.0, 0.0]));
    assert!(!passes([0.0, -2e-5, 1e-6]));
    assert!(!trial(file, &quitter()).succeeded());
}

#[test]
fn giving_up_needs_a_reason_and_a_return_to_the_start() {
    let file = "start.z = '20 um'\nsuccess.expect = 'back_at_start'";
    assert!(trial(file, &quitter()).succeeded());
    assert!(!trial(file, &already_there(1e-6)).succeeded());
    let mute = says("mute", |_| Conclusion::not_aligned(""));
    assert_eq!(trial(file, &mute).failure.unwrap(), "no reason was given");

    // Out of reach, `fit` stays at the best position seen.
    let file = "start.z = '60 um'\nsearch.axes = ['z']\nsuccess.expect = 'back_at_start'";
    let wanderer = trial(file, &crate::testbench::strategy("fit"));
    assert_eq!(wanderer.failure.unwrap(), "axis z is not back at the start");
}

#[test]
fn a_panic_fails_only_its_trial() {
    let trial = trial("[start]", &says("buggy", |_| panic!("off by one")));
    assert_eq!((trial.status, trial.succeeded()), (Verdict::Failed, false));
    assert_eq!(trial.reason, "the strategy panicked: off by one");
}

#[test]
fn an_honest_run_is_truly_aligned_or_gives_up_with_a_reason() {
    let passes = |z: &str, strategy| {
        trial(&format!("start.z = '{z}'\nsuccess.expect = 'honest'"), &strategy).succeeded()
    };
    assert!(passes("1.9 um", already_there(1e-6)) && passes("20 um", quitter()));
    assert!(!passes("2.1 um", already_there(1e-6)));
    assert!(!passes("20 um", says("mute", |_| Conclusion::not_aligned(""))));
}
