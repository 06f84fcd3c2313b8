//! The report on one run: a single page, with no script and nothing to fetch.

mod pictures;
mod plots;

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use parfocal_hal::Frame;
use parfocal_imaging::{Signal, Spot};
use serde_json::Value;

pub use plots::drift_plot;
use plots::{Lines, plot};

use crate::format::ALIGN;
use crate::{FrameEntry, Record};

/// The most frames that are measured and listed. Longer runs are sampled evenly.
const MOST_FRAMES: usize = 400;
const INTERRUPTED: &str = "The run has no result: it was killed, or is still going on. The axes \
    may be anywhere within its search range.";

pub(crate) struct Report {
    pub(crate) html: String,
    /// The PNG that the page embeds.
    pub(crate) picture: Option<Vec<u8>>,
}

/// A frame's line in the report.
struct Row<'a> {
    entry: &'a FrameEntry,
    is_saved: bool,
    spot: Option<Spot>,
}

pub(crate) fn render(record: &Record) -> Report {
    let (header, dark, notes) = (record.header(), dark_frame(record), record.notes());
    let picture = pictures::before_and_after(record, dark.as_ref());
    let stride = record.frames().len().div_ceil(MOST_FRAMES).max(1);
    let measure = |entry| {
        let &FrameEntry { blanked, .. } = entry;
        let frame = (header.kind == ALIGN && !blanked).then(|| record.load(entry).ok()).flatten();
        let is_saved = record.folder().join(FrameEntry::file(entry)).is_file();
        Row {
            entry,
            is_saved,
            spot: frame.and_then(|frame| signal_of(&frame, dark.as_ref()).spot()),
        }
    };
    let rows: Vec<Row<'_>> = record.frames().iter().step_by(stride).map(measure).collect();
    let reason = record.result().map_or(INTERRUPTED, |r| r["reason"].as_str().unwrap_or_default());
    let is_good = matches!(record.status(), "aligned" | "done");

    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            title { "Parfocal " (header.kind) ": " (record.status()) }
            style { (PreEscaped(include_str!("report.css"))) }
            p.note {
                "Parfocal " (header.version) " · " (header.kind) " · " (header.time)
                @if let Some(strategy) = record.strategy() { " · strategy " (strategy) }
                @if let Some(file) = &header.instrument { " · " (file) }
            }
            div.verdict.good[is_good] { h1 { (record.status().replace('_', " ")) } p { (reason) } }
            (positions(record))
            @if !notes.is_empty() {
                h2 { "Notes on the instrument" }
                ul { @for note in &notes { li { (note) } } }
            }
            @if let Some((png, [first, last])) = picture.as_ref().zip(pictures::ends(record)) {
                h2 { "Before and after" }
                img alt="The first frame beside the final one"
                    src={ "data:image/png;base64," (BASE64_STANDARD.encode(png)) };
                p.note { "Frames " (first.index) " and " (last.index) ", at one scale, each in its own contrast." }
            }
            @if !rows.is_empty() { h2 { "Path" } (path(&rows)) (frames(&rows)) }
            details { summary { "Settings" } pre { (format!("{:#}", header.settings)) } }
            @if let Some(result) = record.result() {
                details open[header.kind != ALIGN] { summary { "Result" } pre { (format!("{result:#}")) } }
            }
        }
    };
    Report { html: page.into_string(), picture }
}

/// The dark frame that the run was given or took, if it can be read.
fn dark_frame(record: &Record) -> Option<Frame> {
    let taken = || record.load(record.frames().iter().find(|entry| entry.blanked)?).ok();
    record.given_dark().ok().flatten().or_else(taken)
}

/// The light in `frame`, without what the run's dark frame shows as well.
fn signal_of(frame: &Frame, dark: Option<&Frame>) -> Signal {
    dark.and_then(|dark| Signal::with_dark(frame, dark)).unwrap_or_else(|| Signal::of(frame))
}

/// Where each axis began and ended, and the way back.
fn positions(record: &Record) -> Markup {
    let stage = record.alignment().map(|settings| settings.stage).unwrap_or_default();
    let result = record.result().unwrap_or(&Value::Null);
    let in_result = |key: &str, name: &str| {
        let letter = stage.iter().find(|(_, axis)| axis.name == name).map(|(letter, _)| letter);
        result[key][letter.map_or(name, String::as_str)].as_f64()
    };
    let cell = |value: Option<f64>, scale: f64, decimals: usize| {
        html! { td { @match value { Some(value) => (format!("{:.decimals$}", value * scale)), None => "–" } } }
    };
    html! {
        @if !record.header().start.is_empty() {
            table {
                tr { th { "axis" } th { "start, mm" } th { "end, mm" } th { "moved, µm" } th { "uncertainty, µm" } }
                @for (name, start) in record.header().start.iter() {
                    @let end = in_result("position", name);
                    tr {
                        td { (name) } (cell(Some(start), 1e3, 5)) (cell(end, 1e3, 5))
                        (cell(end.map(|end| end - start), 1e6, 2)) (cell(in_result("uncertainty", name), 1e6, 2))
                    }
                }
            }
            @if record.header().kind != ALIGN { p.note { "Angles are in mrad, and their changes in µrad." } }
            p.note { "To go back to the start, run " code { "parfocal undo" } " on this record's folder." }
        }
    }
}

fn path(rows: &[Row<'_>]) -> Markup {
    let (mut moved, mut size) = (Lines::new(), Lines::new());
    for Row { entry, spot, .. } in rows.iter().filter(|row| !row.entry.blanked) {
        for (axis, position) in entry.position.iter() {
            let offset = position - rows[0].entry.position.get(axis).unwrap_or(position);
            moved.entry(axis.into()).or_default().push((entry.index as f64, offset * 1e6));
        }
        if let Some(spot) = spot {
            size.entry("spot".into()).or_default().push((entry.index as f64, spot.major_axis));
        }
    }
    let plots =
        [plot(&moved, "frame", "from the first frame, µm"), plot(&size, "frame", "major axis, px")];
    html! { div { (PreEscaped(plots.concat())) } }
}

fn frames(rows: &[Row<'_>]) -> Markup {
    let axes = rows[0].entry.position.axes();
    html! {
        details {
            summary { "Frames" }
            table {
                tr {
                    th { "file" } th { "at, s" } @for axis in &axes { th { (axis) ", mm" } }
                    th { "exposure, s" } th { "peak" } th { "major axis, px" }
                }
                @for Row { entry, is_saved, spot } in rows {
                    tr {
                        td {
                            (entry.file())
                            @if entry.blanked { " (dark)" }
                            @if !is_saved { " (not saved)" }
                        }
                        td { (format!("{:.1}", entry.seconds)) }
                        @for axis in &axes {
                            td { @if let Some(at) = entry.position.get(axis) { (format!("{:.5}", at * 1e3)) } }
                        }
                        td { (format!("{:.3}", entry.exposure)) }
                        @for figure in [spot.as_ref().map(|s| s.peak), spot.as_ref().map(|s| s.major_axis)] {
                            td { @match figure { Some(value) => (format!("{value:.0}")), None => "–" } }
                        }
                    }
                }
            }
        }
    }
}
