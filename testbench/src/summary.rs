//! The figures of many trials.

use std::collections::BTreeMap;

use parfocal_align::Verdict;
use serde::Serialize;

use crate::Trial;
use crate::judge::FALSE_ALIGNED;
use crate::statistics::{Histogram, wilson};

/// The version of the JSON and CSV files.
pub(crate) const FORMAT: u32 = 1;
/// Failed trials listed for each strategy and scenario. The CSV has them all.
const MOST_LISTED: usize = 100;

/// What a [`Bench`](crate::Bench) found. It displays as a table, and serialises as `results.json`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Results {
    /// The version of this layout.
    pub format: u32,
    /// The version of Parfocal.
    pub version: String,
    /// The bench's seed.
    pub seed: u64,
    /// Whether the bench was cut short, so that the summaries hold only the first trials.
    pub cancelled: bool,
    /// One for each scenario and strategy.
    #[serde(rename = "results")]
    pub summaries: Vec<Summary>,
}

/// One strategy in one scenario, in SI units. Rates run from 0 to 1. Percentiles are of all
/// trials, by nearest rank, to three significant digits.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The scenario's name.
    pub scenario: String,
    /// The scenario's description.
    pub description: String,
    /// The strategy's name.
    pub strategy: String,
    /// Trials run.
    pub trials: u64,
    /// Trials that the judge passed.
    pub successes: u64,
    /// `successes` over `trials`.
    pub success_rate: f64,
    /// The 95% Wilson interval of that rate.
    pub interval: [f64; 2],
    /// The share of trials that ended within 2 µm of the best position.
    pub within_2um_rate: f64,
    /// Trials whose verdict was `aligned`.
    pub aligned: u64,
    /// Those of them whose true error was over 2 µm.
    pub false_aligned: u64,
    /// Trials that were not `aligned`, and ended over 2 µm further off than they began, drift aside.
    pub left_worse: u64,
    /// The share of `aligned` trials whose stated uncertainty covered the true error on every axis.
    pub coverage: Option<f64>,
    /// Trials in which an axis left the envelope.
    pub envelope_violations: u64,
    /// Trials in which the sample touched the mirror.
    pub collisions: u64,
    /// The median of the exposures.
    pub median_frames: u64,
    /// Their 95th percentile.
    pub p95_frames: u64,
    /// The median time on the instrument's clock.
    pub median_instrument_seconds: f64,
    /// Its 95th percentile.
    pub p95_instrument_seconds: f64,
    /// The median true error.
    pub median_error: f64,
    /// Its 95th percentile.
    pub p95_error: f64,
    /// The largest.
    pub max_error: f64,
    /// The 95th percentile of the wall time from a frame to the next move, if it was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p95_thinking_seconds: Option<f64>,
    /// In a fault campaign, the trials of each operation and fault.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub breakdown: Vec<Case>,
    /// The first 100 trials that failed.
    pub failed_trials: Vec<FailedTrial>,
    #[serde(skip)]
    pub(crate) errors: Histogram,
    #[serde(skip)]
    pub(crate) frames: Histogram,
}

/// The trials of a fault campaign that share an operation and a fault.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Case {
    /// As in [`Disturbance::operation`](crate::Disturbance::operation).
    pub operation: String,
    /// As in [`Disturbance::fault`](crate::Disturbance::fault).
    pub fault: String,
    /// Trials run.
    pub trials: u64,
    /// Trials that kept every promise.
    pub successes: u64,
    /// The longest of them, on the instrument's clock.
    pub max_instrument_seconds: f64,
    /// The longest time from a cancel to the stop of a moving device.
    pub max_stop_seconds: Option<f64>,
}

/// A trial that failed, and how to run it again.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FailedTrial {
    /// The trial.
    #[serde(flatten)]
    pub trial: Trial,
    /// The command, or the call, that replays it.
    pub replay: String,
}

/// Running totals, whose size does not depend on the number of trials.
#[derive(Default)]
pub(crate) struct Tally {
    trials: u64,
    successes: u64,
    near: u64,
    aligned: u64,
    false_aligned: u64,
    left_worse: u64,
    covered: u64,
    envelope_violations: u64,
    collisions: u64,
    frames: Histogram,
    seconds: Histogram,
    errors: Histogram,
    thinking: Histogram,
    failed: Vec<FailedTrial>,
    cases: BTreeMap<(String, String), Case>,
}

impl Tally {
    pub(crate) fn add(&mut self, trial: Trial, replay: impl FnOnce(&Trial) -> String) {
        let aligned = trial.status == Verdict::Aligned;
        self.trials += 1;
        self.successes += u64::from(trial.succeeded());
        self.near += u64::from(trial.true_error <= FALSE_ALIGNED);
        self.aligned += u64::from(aligned);
        self.false_aligned += u64::from(trial.false_aligned);
        self.left_worse += u64::from(trial.left_worse);
        self.covered += u64::from(aligned && trial.covered);
        self.envelope_violations += u64::from(trial.envelope_violation);
        self.collisions += u64::from(trial.collisions > 0);
        self.frames.add(trial.frames as f64);
        self.seconds.add(trial.instrument_seconds);
        self.errors.add(trial.true_error);
        trial.thinking_seconds.iter().for_each(|seconds| self.thinking.add(*seconds));
        if let Some(what) = &trial.disturbance {
            let (operation, fault) = (what.operation.clone(), what.fault.clone());
            let case = self.cases.entry((operation.clone(), fault.clone()));
            let case = case.or_insert(Case { operation, fault, ..Case::default() });
            case.trials += 1;
            case.successes += u64::from(trial.succeeded());
            case.max_instrument_seconds = case.max_instrument_seconds.max(trial.instrument_seconds);
            case.max_stop_seconds =
                case.max_stop_seconds.into_iter().chain(what.stop_seconds).reduce(f64::max);
        }
        if !trial.succeeded() && self.failed.len() < MOST_LISTED {
            self.failed.push(FailedTrial { replay: replay(&trial), trial });
        }
    }

    /// `None` if no trial was added.
    pub(crate) fn summary(
        self,
        scenario: &str,
        description: &str,
        strategy: &str,
        timing: bool,
    ) -> Option<Summary> {
        let share = |count: u64, of: u64| (of > 0).then(|| count as f64 / of as f64);
        Some(Summary {
            scenario: scenario.into(),
            description: description.into(),
            strategy: strategy.into(),
            trials: self.trials,
            successes: self.successes,
            success_rate: share(self.successes, self.trials)?,
            interval: wilson(self.successes, self.trials),
            within_2um_rate: share(self.near, self.trials)?,
            aligned: self.aligned,
            false_aligned: self.false_aligned,
            left_worse: self.left_worse,
            coverage: share(self.covered, self.aligned),
            envelope_violations: self.envelope_violations,
            collisions: self.collisions,
            median_frames: self.frames.quantile(0.5) as u64,
            p95_frames: self.frames.quantile(0.95) as u64,
            median_instrument_seconds: self.seconds.quantile(0.5),
            p95_instrument_seconds: self.seconds.quantile(0.95),
            median_error: self.errors.quantile(0.5),
            p95_error: self.errors.quantile(0.95),
            max_error: self.errors.quantile(1.0),
            p95_thinking_seconds: timing.then(|| self.thinking.quantile(0.95)),
            breakdown: self.cases.into_values().collect(),
            failed_trials: self.failed,
            errors: self.errors,
            frames: self.frames,
        })
    }
}
