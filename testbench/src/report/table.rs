//! The table of figures, for the terminal and the page.

use std::fmt;

use crate::{Case, Results, Summary};

/// The columns that hold names. The rest hold numbers, and are aligned right.
const NAME_COLUMNS: usize = 2;

/// Two lines of heading, and the cell.
pub(super) type Column<T = Summary> = ([&'static str; 2], fn(&T) -> String);

const COLUMNS: [Column; 13] = [
    (["scenario", ""], |s| s.scenario.clone()),
    (["strategy", ""], |s| s.strategy.clone()),
    (["trials", ""], |s| s.trials.to_string()),
    (["success", "% (95% interval)"], |s| {
        let [rate, low, high] = [s.success_rate, s.interval[0], s.interval[1]].map(percent);
        format!("{rate} ({low}-{high})")
    }),
    (["≤ 2 µm", "%"], |s| percent(s.within_2um_rate)),
    (["frames", "p50/p95"], |s| format!("{}/{}", s.median_frames, s.p95_frames)),
    (["seconds", "p50"], |s| format!("{:.1}", s.median_instrument_seconds)),
    (["error µm", "p50/p95"], |s| format!("{:.2}/{:.2}", s.median_error * 1e6, s.p95_error * 1e6)),
    (["covered", "%"], |s| s.coverage.map_or("-".into(), percent)),
    (["false", "aligned"], |s| s.false_aligned.to_string()),
    (["left", "worse"], |s| s.left_worse.to_string()),
    (["outside/", "collided"], |s| format!("{}/{}", s.envelope_violations, s.collisions)),
    (["thinking", "p95 ms"], |s| format!("{:.1}", s.p95_thinking_seconds.unwrap_or(0.0) * 1e3)),
];

pub(super) const CASES: [Column<Case>; 6] = [
    (["operation", ""], |c| c.operation.clone()),
    (["fault", ""], |c| c.fault.clone()),
    (["trials", ""], |c| c.trials.to_string()),
    (["failed", ""], |c| (c.trials - c.successes).to_string()),
    (["longest", "s"], |c| format!("{:.1}", c.max_instrument_seconds)),
    (["slowest stop", "ms"], |c| {
        c.max_stop_seconds.map_or("-".into(), |s| format!("{:.1}", s * 1e3))
    }),
];

/// Never rounds up to 100, which would hide a failure among many trials.
fn percent(rate: f64) -> String {
    if rate < 1.0 { format!("{:.1}", (100.0 * rate).min(99.9)) } else { "100".into() }
}

/// The last column is shown only when thinking time was asked for.
pub(super) fn columns(results: &Results) -> &'static [Column] {
    let timed = results.summaries.iter().any(|summary| summary.p95_thinking_seconds.is_some());
    &COLUMNS[..COLUMNS.len() - usize::from(!timed)]
}

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&lay_out(columns(self), &self.summaries))?;
        for summary in self.summaries.iter().filter(|summary| !summary.breakdown.is_empty()) {
            let title = format!("{} in {}", summary.strategy, summary.scenario);
            let title = title.replace(char::is_control, " ");
            write!(f, "\n\n{title}\n{}", lay_out(&CASES, &summary.breakdown))?;
        }
        Ok(())
    }
}

fn lay_out<T>(columns: &[Column<T>], rows: &[T]) -> String {
    let mut lines = vec![String::new(); rows.len() + 2];
    for (index, (heading, cell)) in columns.iter().enumerate() {
        let cells = rows.iter().map(|row| cell(row).replace(char::is_control, " "));
        let cells: Vec<String> = heading.map(String::from).into_iter().chain(cells).collect();
        let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        for (line, cell) in lines.iter_mut().zip(cells) {
            *line += &match index {
                ..NAME_COLUMNS => format!("{cell:<width$}  "),
                _ => format!("{cell:>width$}  "),
            };
        }
    }
    lines.iter().map(|line| line.trim_end()).collect::<Vec<_>>().join("\n")
}
