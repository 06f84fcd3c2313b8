//! The columns of `trials.csv`.

use parfocal_align::Verdict;
use serde::Serialize;

use crate::Trial;
use crate::summary::FORMAT;

#[derive(Serialize)]
pub(super) struct Row {
    format: u32,
    scenario: String,
    strategy: String,
    seed: u64,
    trial: u64,
    success: bool,
    status: Verdict,
    frames: u64,
    instrument_seconds: f64,
    true_error_m: f64,
    start_l_m: f64,
    start_s_m: f64,
    start_z_m: f64,
    error_l_m: f64,
    error_s_m: f64,
    error_z_m: f64,
    uncertainty_l_m: Option<f64>,
    uncertainty_s_m: Option<f64>,
    uncertainty_z_m: Option<f64>,
    covered: bool,
    false_aligned: bool,
    envelope_violation: bool,
    collisions: usize,
    failure: String,
    reason: String,
    operation: Option<String>,
    fault: Option<String>,
    fault_device: Option<&'static str>,
    fault_at_seconds: Option<f64>,
    fault_lasting_seconds: Option<f64>,
    stop_seconds: Option<f64>,
    left_worse: bool,
}

impl Row {
    pub(super) fn of(trial: &Trial) -> Self {
        let uncertainty = |axis| trial.uncertainty.as_ref()?.get(axis);
        let [start_l_m, start_s_m, start_z_m] = trial.start_misalignment;
        let [error_l_m, error_s_m, error_z_m] = trial.misalignment;
        let what = trial.disturbance.as_ref();
        Self {
            format: FORMAT,
            scenario: text(&trial.scenario),
            strategy: text(&trial.strategy),
            seed: trial.seed,
            trial: trial.index,
            success: trial.succeeded(),
            status: trial.status,
            frames: trial.frames,
            instrument_seconds: trial.instrument_seconds,
            true_error_m: trial.true_error,
            start_l_m,
            start_s_m,
            start_z_m,
            error_l_m,
            error_s_m,
            error_z_m,
            uncertainty_l_m: uncertainty("l"),
            uncertainty_s_m: uncertainty("s"),
            uncertainty_z_m: uncertainty("z"),
            covered: trial.covered,
            false_aligned: trial.false_aligned,
            envelope_violation: trial.envelope_violation,
            collisions: trial.collisions,
            failure: text(trial.failure.as_deref().unwrap_or_default()),
            reason: text(&trial.reason),
            operation: what.map(|what| text(&what.operation)),
            fault: what.map(|what| text(&what.fault)),
            fault_device: what.and_then(|what| Some(what.device?.name())),
            fault_at_seconds: what.map(|what| what.at_seconds),
            fault_lasting_seconds: what.and_then(|what| what.lasting_seconds),
            stop_seconds: what.and_then(|what| what.stop_seconds),
            left_worse: trial.left_worse,
        }
    }
}

/// A leading apostrophe keeps a spreadsheet from running the cell as a formula.
fn text(cell: &str) -> String {
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{}", if is_formula { "'" } else { "" }, cell.replace(char::is_control, " "))
}
