//! A routine's settings and results as rows of words, with units.

use maud::{Markup, html};
use parfocal_hal::Control;
use parfocal_routines::Field;
use serde_json::Value;

use crate::records::Record;

/// Items of a list, and characters of a text, beyond which it is cut short. The record has it whole.
const MOST_ITEMS: usize = 8;
const LONGEST_TEXT: usize = 120;
/// The most rows in one table.
const MOST_ROWS: usize = 60;
/// Keys of any result that other parts of the page show.
const SHOWN_ELSEWHERE: [&str; 8] =
    ["status", "reason", "position", "image", "record", "problems", "warnings", "notes"];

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

type Row = (String, Option<String>);

fn table(rows: impl Iterator<Item = Row>) -> Markup {
    html! {
        table.facts {
            @for (label, text) in rows.filter_map(|(label, text)| Some((label, text?))).take(MOST_ROWS) {
                tr { td { (clipped(&label)) } td { (clipped(&text)) } }
            }
        }
    }
}

/// A row for each of `fields`. Without those, every key of `values` has one, and no unit.
fn rows(values: &Value, fields: Option<&[Field]>) -> Vec<Row> {
    let Some(fields) = fields else {
        let all = values.as_object().into_iter().flatten();
        let all = all.filter(|(key, _)| !SHOWN_ELSEWHERE.contains(&key.as_str()));
        return all.map(|(key, value)| (key.replace('_', " "), words(value, ""))).collect();
    };
    fields
        .iter()
        .map(|field| (field.label.clone(), words(&values[&field.key], &field.unit)))
        .collect()
}

/// What the run found.
pub(super) fn results(record: &Record) -> Markup {
    let result = record.result().unwrap_or(&Value::Null);
    let fields = record.header().description.as_ref().map(|known| &known.results[..]);
    let mut all = rows(result, fields);
    if fields.is_some() {
        all.push(("frames".into(), words(&result["frames"], "")));
        all.push(("time on the instrument".into(), words(&result["instrument_seconds"], "s")));
    }
    table(all.into_iter())
}

/// What it was asked for.
pub(super) fn settings(record: &Record) -> Markup {
    let header = record.header();
    table(
        rows(&header.settings, header.description.as_ref().map(|known| &known.settings[..]))
            .into_iter(),
    )
}
