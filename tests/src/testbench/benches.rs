//! Order, determinism, limits and cancelling.

use parfocal_align::{Calibration, Conclusion};
use parfocal_hal::CancellationToken;
use parfocal_testbench::{Bench, MAX_TRIALS, Scenario, Trial};
use serde_json::json;

use crate::testbench::scripted::{quitter, says};

fn sparc() -> Scenario {
    Scenario::built_in("sparc").unwrap()
}

#[test]
fn results_do_not_depend_on_threads_or_on_other_trials() {
    let (rough, fit) = (Scenario::built_in("rough").unwrap(), crate::testbench::strategy("fit"));
    let bench = Bench::new([rough.clone()], [fit.clone()]).with_trials(0..5).with_seed(3);
    let [one, three] = [1, 3].map(|threads| {
        let mut trials = Vec::new();
        let results = bench.clone().with_threads(Some(threads)).run_with(|trial| {
            trials.push(json!(trial));
            Ok(())
        });
        (json!(results.unwrap()), trials)
    });
    assert_eq!(one, three);
    assert_eq!(json!(Trial::run(&rough, fit.as_ref(), 3, 4).unwrap()), one.1[4]);
    assert_ne!(rough.setup(3, 4).unwrap(), rough.setup(4, 3).unwrap());
}

#[test]
fn trials_arrive_in_order_and_the_list_of_failures_is_capped() {
    let mut indices = Vec::new();
    let bench = Bench::new([sparc()], [quitter()]).with_trials(7..150).with_threads(Some(2));
    let results = bench.run_with(|trial| {
        indices.push(trial.index);
        Ok(())
    });
    assert_eq!(indices, Vec::from_iter(7..150));
    let summary = results.unwrap().summaries.remove(0);
    assert_eq!((summary.trials, summary.successes, summary.failed_trials.len()), (143, 0, 100));
}

#[test]
fn a_cancel_keeps_the_trials_that_had_finished() {
    let cancel = CancellationToken::new();
    let bench = Bench::new([sparc()], [quitter()]).with_cancel(cancel.clone());
    let bench = bench.with_trials(0..MAX_TRIALS).with_threads(Some(1)).on_progress(move |trial| {
        if trial.index == 2 {
            cancel.cancel();
        }
    });
    let results = bench.run().unwrap();
    assert_eq!((results.cancelled, results.summaries[0].trials), (true, 3));
}

#[test]
fn an_earlier_run_hands_on_its_calibration() {
    let learner = says("learner", |probe| {
        Conclusion::not_aligned(if probe.calibration().is_some() { "taught" } else { "untaught" })
            .with_calibration(Calibration::new("learner", 1, &0))
    });
    for (name, reason) in [("sparc", "untaught"), ("calibrated", "taught")] {
        let trial = Trial::run(&Scenario::built_in(name).unwrap(), learner.as_ref(), 0, 0).unwrap();
        assert!(trial.reason.starts_with(reason), "{name}: {}", trial.reason);
    }
}

#[test]
fn impossible_benches_are_refused() {
    let bench = Bench::new([sparc()], [quitter()]);
    for (bench, cause) in [
        (bench.clone().with_trials(0..0), "0 trials"),
        (bench.clone().with_trials(0..MAX_TRIALS + 1), "from 1 to 10000000"),
        (bench.with_threads(Some(0)), "0 threads"),
        (Bench::new([sparc(), sparc()], [quitter()]), "`sparc` appears twice"),
        (Bench::new([sparc()], []), "needs a scenario and a strategy"),
    ] {
        let message = bench.run().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
