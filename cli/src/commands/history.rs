//! `parfocal history`.

use std::path::PathBuf;

use parfocal::Registry;
use parfocal::records::{PastRun, drift_plot};
use parfocal_files::output;
use parfocal_hal::{MirrorAxis, Result};
use serde_json::json;

use crate::devices::Which;
use crate::output::{Answer, Force, bad_input};

/// List past alignments, and plot how the aligned position drifts
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  parfocal align --state sparc.sqlite
  parfocal history --state sparc.sqlite --last 20 --plot drift.svg")]
pub(crate) struct History {
    /// How many of the latest runs
    #[arg(long, value_name = "N", default_value_t = 100)]
    last: u32,
    /// Draw the drift into this new SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    which: Which,
}

impl History {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let runs = self.which.require_state(registry)?.history(self.last)?;
        let head = format!(
            "{:20} {:11} {:>6} {:>9} {:>9} {:>9}  record\n",
            "time", "verdict", "frames", "l, mm", "s, mm", "z, mm"
        );
        let mut text = if runs.is_empty() { "no alignment yet\n".into() } else { head };
        text.extend(runs.iter().map(line));
        if let Some(path) = &self.plot {
            let plot = drift_plot(&runs)
                .ok_or_else(|| bad_input("no run was aligned, so there is nothing to plot"))?;
            output::write(path, plot.as_bytes(), self.force.replace())?;
            text += &format!("plot: {}", path.display());
        }
        Ok(Answer::done(text, json!({ "runs": runs })))
    }
}

fn line(run: &PastRun) -> String {
    let PastRun { time, record, outcome, .. } = run;
    let show = |axis: MirrorAxis| {
        outcome.position.get(axis.name()).map_or("-".into(), |at| format!("{:.5}", at * 1e3))
    };
    let [l, s, z] = MirrorAxis::ALL.map(show);
    format!("{time:20} {:11} {:6} {l:>9} {s:>9} {z:>9}  {record}\n", outcome.status, outcome.frames)
}
