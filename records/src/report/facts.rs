//! A routine's settings and results as rows of words, with units.

use maud::{Markup, html};
use parfocal_hal::Control;
use serde_json::Value;

use crate::{Record, RoutineEntry, SettingKind};

/// Items of a list, and characters of a text, beyond which it is cut short. The record has it whole.
const MOST_ITEMS: usize = 8;
const LONGEST_TEXT: usize = 120;
/// The most rows in one table.
const MOST_ROWS: usize = 60;
/// Keys of a result that other parts of the page show.
const SHOWN_ELSEWHERE: [&str; 16] = [
    "status",
    "notes",
    "reason",
    "position",
    "image",
    "warnings",
    "curve",
    "times",
    "shifts",
    "tiles",
    "stages",
    "format",
    "stage",
    "controls",
    "from_pixels",
    "folder",
];

/// The label and the unit of the result's `key`, in a run of `kind`.
fn describe<'a>(kind: &str, key: &'a str) -> (&'a str, &'static str) {
    match (kind, key) {
        (_, "instrument_seconds") => ("time on the instrument", "s"),
        ("eucentric", "error") => ("distance from the tilt axis", "m"),
        (_, "error") => ("distance from the goal", "px"),
        (_, "velocity") => ("drift along the image's x and y", "m/s"),
        (_, "expected_seconds") => ("expected milling time", "s"),
        (_, "needle") => ("needle's x, y and z", "m"),
        ("coincide" | "move-in-plane", "moved") => ("moved along x, y and z", "m"),
        (_, "moved") => ("moved along x and y", "m"),
        (_, "place") => ("stage x and y", "m"),
        (_, "fields") => ("fields of view", "m"),
        (_, "is_back") => ("stage is back at its start", ""),
        (_, "missing") => ("missing tiles", ""),
        (_, "already_done") => ("visits done before", ""),
        (_, "uncorrected") => ("drift not corrected at", ""),
        (_, "worst_seam" | "residual") => (key, "px"),
        (_, "working_distance" | "field_of_view" | "pixel_size" | "shift" | "z") => (key, "m"),
        (_, "angle") => (key, "rad"),
        (_, "voltage") => (key, "V"),
        (_, "exposure") => (key, "s"),
        _ => (key, ""),
    }
}

/// `text`, cut short if it is long.
pub(super) fn clipped(text: &str) -> String {
    let mut characters = text.chars();
    let start: String = characters.by_ref().take(LONGEST_TEXT).collect();
    if characters.next().is_some() { start + "…" } else { start }
}

/// `value` for people, with its numbers in `unit`. `None` if there is nothing to say.
fn words(value: &Value, unit: &str) -> Option<String> {
    let list = |count: usize, items: &mut dyn Iterator<Item = String>| {
        let shown = Vec::from_iter(items.take(MOST_ITEMS)).join(", ");
        let more = count.checked_sub(MOST_ITEMS + 1).map(|more| format!(" and {} more", more + 1));
        (count > 0).then(|| shown + &more.unwrap_or_default())
    };
    match value {
        Value::Null => None,
        Value::Bool(is_so) => Some(if *is_so { "yes" } else { "no" }.into()),
        Value::String(text) => Some(clipped(text)),
        Value::Number(number) => {
            let number = number.as_f64()?;
            let rounded =
                if matches!(unit, "" | "px") { (number * 1e3).round() / 1e3 } else { number };
            Some(Control::new("", unit, 0.0..=0.0).show(rounded))
        }
        Value::Array(all) => list(all.len(), &mut all.iter().filter_map(|one| words(one, unit))),
        Value::Object(all) => {
            let named =
                |(key, one): (&String, _)| Some(format!("{} {}", clipped(key), words(one, unit)?));
            list(all.len(), &mut all.iter().filter_map(named))
        }
    }
}

fn table<'a>(rows: impl Iterator<Item = (&'a str, Option<String>)>) -> Markup {
    html! {
        table.facts {
            @for (label, text) in rows.filter_map(|(label, text)| Some((label, text?))).take(MOST_ROWS) {
                tr { td { (clipped(label).replace('_', " ")) } td { (clipped(&text)) } }
            }
        }
    }
}

/// What the run found.
pub(super) fn results(record: &Record) -> Markup {
    let all = record.result().and_then(Value::as_object).into_iter().flatten();
    table(all.filter(|(key, _)| !SHOWN_ELSEWHERE.contains(&key.as_str())).map(|(key, value)| {
        let (label, unit) = describe(&record.header().kind, key);
        (label, words(value, unit))
    }))
}

/// What it was asked for. A routine that is not in the catalogue has no units to show.
pub(super) fn settings(record: &Record) -> Markup {
    let header = record.header();
    let Ok(entry) = RoutineEntry::find(&header.kind) else {
        let all = header.settings.as_object().into_iter().flatten();
        return table(all.map(|(key, value)| (key.as_str(), words(value, ""))));
    };
    let listed = entry.settings.iter().filter(|setting| setting.kind != SettingKind::Table);
    table(listed.map(|setting| {
        let unit = match setting.kind {
            SettingKind::Length | SettingKind::Distance => "m",
            SettingKind::Angle => "rad",
            SettingKind::Time => "s",
            SettingKind::Pixels => "px",
            _ => "",
        };
        (setting.key, words(&header.settings[setting.key], unit))
    }))
}
