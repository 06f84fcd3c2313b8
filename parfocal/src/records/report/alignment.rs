//! The report on an alignment: how far the axes went, and the spot before and after.

use maud::{Markup, PreEscaped, html};
use parfocal_hal::Frame;
use parfocal_imaging::Spot;
use serde_json::Value;

use super::parts::{embedded, notes, path, some_frames, way_back};
use super::pictures::{self, signal_of};
use super::plots::{Lines, plot};
use crate::records::{FrameEntry, Record};

/// A frame's line in the report.
struct Row<'a> {
    entry: &'a FrameEntry,
    is_saved: bool,
    spot: Option<Spot>,
}

/// The page's body, and a PNG of the first frame beside the final one.
pub(super) fn describe(record: &Record) -> (Markup, Option<Vec<u8>>) {
    let dark = dark_frame(record);
    let picture = pictures::before_and_after(record, dark.as_ref());
    let measure = |entry| {
        let &FrameEntry { blanked, .. } = entry;
        let frame = (!blanked).then(|| record.load(entry).ok()).flatten();
        let is_saved = record.folder().join(FrameEntry::file(entry)).is_file();
        let spot = frame.and_then(|frame| signal_of(&frame, dark.as_ref()).spot());
        Row { entry, is_saved, spot }
    };
    let rows: Vec<Row<'_>> = some_frames(record).into_iter().map(measure).collect();
    let body = html! {
        (positions(record))
        (notes("Notes on the instrument", &record.notes()))
        @if let Some((png, [first, last])) = picture.as_ref().zip(pictures::ends(record)) {
            h2 { "Before and after" }
            img alt="The first frame beside the final one" src=(embedded(png));
            p.note { "Frames " (first.index) " and " (last.index) ", at one scale, each in its own contrast." }
        }
        @if !rows.is_empty() { h2 { "Path" } (plots(record, &rows)) (frames(&rows)) }
        details { summary { "Settings" } pre { (format!("{:#}", record.header().settings)) } }
        @if let Some(result) = record.result() {
            details { summary { "Result" } pre { (format!("{result:#}")) } }
        }
    };
    (body, picture)
}

/// The dark frame that the run was given or took, if it can be read.
fn dark_frame(record: &Record) -> Option<Frame> {
    let taken = || record.load(record.frames().iter().find(|entry| entry.blanked)?).ok();
    record.given_dark().ok().flatten().or_else(taken)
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
            (way_back())
        }
    }
}

fn plots(record: &Record, rows: &[Row<'_>]) -> Markup {
    let lit = rows.iter().map(|row| row.entry).filter(|entry| !entry.blanked);
    let sizes =
        rows.iter().filter_map(|row| Some((row.entry.index as f64, row.spot.as_ref()?.major_axis)));
    let sizes = Lines::from([("spot".into(), sizes.collect())]);
    html! {
        div {
            @if let Some(path) = path(record, &Vec::from_iter(lit)) { (path) }
            (PreEscaped(plot(&sizes, "frame", "major axis, px")))
        }
    }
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
