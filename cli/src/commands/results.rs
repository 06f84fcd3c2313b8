//! The results of a bench or a merge, as files and as text.

use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_testbench::{BenchReport, Results, Trial};

use crate::output::{Answer, Exit, note, to_json};

/// Failed trials shown on the terminal for each row. The report has more.
const SHOWN: usize = 3;

/// Runs `work`, and writes its trials and results to the folder `out` if there is one.
pub(super) fn reported(
    out: Option<PathBuf>,
    work: impl FnOnce(&mut dyn FnMut(&Trial) -> Result<()>) -> Result<Results>,
) -> Result<Results> {
    let Some(mut report) = out.map(BenchReport::create).transpose()? else {
        return work(&mut |_| Ok(()));
    };
    let results = work(&mut |trial| report.add(trial))?;
    note(format_args!("report: {}", report.finish(&results)?.display()));
    Ok(results)
}

pub(super) fn answer(results: &Results) -> Result<Answer> {
    let exit = if results.cancelled { Exit::Cancelled } else { Exit::Done };
    Ok(Answer { text: summarise(results), json: to_json(results)?, exit })
}

fn summarise(results: &Results) -> String {
    let mut text = format!("{results}\n");
    if results.cancelled {
        text += "\ncancelled: these are the trials that had finished\n";
    }
    for summary in results.summaries.iter().filter(|summary| summary.successes < summary.trials) {
        let failed = summary.trials - summary.successes;
        let some = if failed > SHOWN as u64 { ", among them" } else { "" };
        text += &format!("\n{} in {}: {failed} failed{some}\n", summary.strategy, summary.scenario);
        for failed in summary.failed_trials.iter().take(SHOWN) {
            let Trial { status, reason, failure, .. } = &failed.trial;
            let failure = failure.as_deref().unwrap_or_default();
            text += &format!("  {}\n    {failure}; {status}: {reason}\n", failed.replay);
        }
    }
    text
}

pub(super) fn describe(trial: &Trial) -> String {
    let Trial { scenario, strategy, seed, index, status, reason, frames, .. } = trial;
    let ruling = trial.failure.as_ref().map_or("success".into(), |why| format!("failed, {why}"));
    let mut text = format!(
        "{strategy} in {scenario}, seed {seed}, trial {index}: {ruling}\n  {status}: {reason}\n  \
         {frames} frames in {:.1} s, true error {:.2} µm\n",
        trial.instrument_seconds,
        trial.true_error * 1e6,
    );
    if let Some(what) = &trial.disturbance {
        let device = what.device.map(|device| format!(" on {}", device.name())).unwrap_or_default();
        let lasting = what.lasting_seconds.map_or("good".into(), |time| format!("{time:.3} s"));
        let (operation, fault, at) = (&what.operation, &what.fault, what.at_seconds);
        text += &format!("  {operation} with {fault}{device} at {at:.3} s, for {lasting}\n");
    }
    for axis in parfocal_hal::MirrorAxis::ALL {
        let [from, to] =
            [trial.start_misalignment, trial.misalignment].map(|m| m[axis as usize] * 1e6);
        let stated = trial.uncertainty.as_ref().and_then(|all| all.get(axis.name()));
        let stated = stated.map(|u| format!(", stated ± {:.2} µm", u * 1e6)).unwrap_or_default();
        text += &format!("  {axis} from {from:+7.2} to {to:+6.2} µm off the focus{stated}\n");
    }
    text
}
