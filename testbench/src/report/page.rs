//! `report.html`: one file, with no script and nothing to fetch.

use std::fmt::{self, Write};

use html_escape::encode_text as escaped;
use plotters::style::RGBColor;

use super::plots::{self, PlotError, Scale};
use super::table::{CASES, Column, columns};
use crate::{FailedTrial, Results, Summary};

const ERROR: Scale = Scale { label: "true error, µm", factor: 1e6, least: 0.01 };
const FRAMES: Scale = Scale { label: "frames", factor: 1.0, least: 1.0 };
/// A longer list of failed trials starts folded.
const MOST_UNFOLDED: usize = 10;

pub(super) fn render(results: &Results) -> Result<String, PlotError> {
    let Results { seed, version, cancelled, .. } = results;
    let (style, version) = (include_str!("page.css"), escaped(version));
    let cut_short = if *cancelled { " <b>Cancelled before all trials had run.</b>" } else { "" };
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>Parfocal bench</title>\n<style>\n{style}</style>\n<h1>Parfocal bench</h1>\n\
         <p>Seed {seed}, Parfocal {version}. Every trial is judged by the simulator's true \
         state.{cut_short}</p>\n"
    );
    figures(&mut page, results)?;
    for summaries in results.summaries.chunk_by(|a, b| a.scenario == b.scenario) {
        scenario(&mut page, summaries)?;
    }
    Ok(page + "</html>\n")
}

fn table<T>(page: &mut String, columns: &[Column<T>], rows: &[T]) -> fmt::Result {
    write!(page, "<div class=\"scroll\"><table class=\"figures\">\n<tr>")?;
    for ([name, unit], _) in columns {
        write!(page, "<th>{name}<br><small>{unit}</small></th>")?;
    }
    for row in rows {
        write!(page, "</tr>\n<tr>")?;
        for (_, cell) in columns {
            write!(page, "<td>{}</td>", escaped(&cell(row)))?;
        }
    }
    writeln!(page, "</tr>\n</table></div>")
}

fn figures(page: &mut String, results: &Results) -> fmt::Result {
    table(page, columns(results), &results.summaries)?;
    writeln!(
        page,
        "<p class=\"note\">Seconds are on the instrument's clock. Covered: \
         aligned trials whose stated uncertainty holds the true error on every axis. False \
         aligned: called aligned, but over 2 µm off. Left worse: not aligned, and over 2 µm \
         further off than at the start. Outside: trials that left the search envelope.</p>"
    )
}

fn scenario(page: &mut String, summaries: &[Summary]) -> Result<(), PlotError> {
    let Summary { scenario, description, .. } = &summaries[0];
    write!(page, "<h2>{}</h2>\n<p>{}</p>\n<p>", escaped(scenario), escaped(description))?;
    // The errors of parked mirrors would make a meaningless plot.
    if summaries.iter().all(|summary| !summary.breakdown.is_empty()) {
        writeln!(page, "</p>")?;
        for summary in summaries {
            failures(page, summary)?;
            table(page, &CASES, &summary.breakdown)?;
        }
        return Ok(());
    }
    for (index, summary) in summaries.iter().enumerate() {
        let (RGBColor(r, g, b), name) = (plots::colour(index), escaped(&summary.strategy));
        write!(page, "<span class=\"key\" style=\"border-color: rgb({r},{g},{b})\">{name}</span>")?;
    }
    let (errors, frames): (Vec<_>, Vec<_>) =
        summaries.iter().map(|s| (&s.errors, &s.frames)).unzip();
    let plots = [plots::cumulative(&errors, &ERROR)?, plots::cumulative(&frames, &FRAMES)?];
    writeln!(page, "</p>\n<div>{}</div>", plots.concat())?;
    Ok(summaries.iter().try_for_each(|summary| failures(page, summary))?)
}

fn failures(page: &mut String, summary: &Summary) -> fmt::Result {
    let Summary { trials, successes, failed_trials, .. } = summary;
    let (name, failed, listed) =
        (escaped(&summary.strategy), trials - successes, failed_trials.len());
    if failed == 0 {
        return writeln!(page, "<p><b>{name}</b>: no trial failed.</p>");
    }
    let open = if listed <= MOST_UNFOLDED { " open" } else { "" };
    write!(page, "<details{open}><summary>{name}: {failed} of {trials} trials failed")?;
    if failed > listed as u64 {
        write!(page, " (the first {listed} are here, and all are in trials.csv)")?;
    }
    writeln!(
        page,
        "</summary>\n<table><tr><th>trial<th>judge<th>verdict<th>reason and replay</tr>"
    )?;
    for FailedTrial { trial, replay } in failed_trials {
        writeln!(
            page,
            "<tr><td>{}<td>{}<td>{}<td>{}<br><code>{}</code></tr>",
            trial.index,
            escaped(trial.failure.as_deref().unwrap_or_default()),
            trial.status,
            escaped(&trial.reason),
            escaped(replay),
        )?;
    }
    writeln!(page, "</table></details>")
}
