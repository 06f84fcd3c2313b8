//! Target lists in CSV, as spreadsheets in any country save them.

use csv::{ReaderBuilder, StringRecord, Trim};
use parfocal_hal::StageRole;
use parfocal_hal::units::Dimension;

use super::rows::{body_of, doubts, line_of};
use super::{Target, TargetList};

/// Rows of titles and notes that may come before the headings.
const PREAMBLE: usize = 50;
/// What spreadsheets call a row of sums, which the stage must not be sent to.
const SUMMARIES: [&str; 7] = ["total", "totals", "grand total", "sum", "summe", "mean", "average"];

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Heading {
    Name,
    Presets,
    /// With the unit that the heading gives, if any.
    Axis(StageRole, String),
    Other,
}

fn heading(text: &str) -> Heading {
    let text = text.to_lowercase();
    let words: Vec<&str> =
        text.split(|c: char| c.is_whitespace() || "()[]（）_/,:#\"".contains(c)).collect();
    let words: Vec<&str> =
        words.into_iter().filter(|word| !["", "stage", "in", "position"].contains(word)).collect();
    let (role, unit) = match words[..] {
        ["name" | "label" | "target" | "id"] => return Heading::Name,
        ["preset" | "presets"] => return Heading::Presets,
        [role] => (role, ""),
        [role, unit] => (role, unit),
        _ => return Heading::Other,
    };
    StageRole::named(role).map_or(Heading::Other, |role| Heading::Axis(role, unit.into()))
}

pub(super) fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = StringRecord> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    // Text is valid UTF-8 and rows may differ in length, so no row can fail.
    builder.from_reader(text.as_bytes()).into_records().flatten()
}

pub(super) fn is_header(row: &StringRecord) -> bool {
    let has = |role| {
        row.iter().any(|cell| matches!(heading(cell), Heading::Axis(found, _) if found == role))
    };
    has(StageRole::X) && has(StageRole::Y)
}

pub(super) fn parse(text: &str) -> Result<TargetList, String> {
    let find =
        |delimiter: u8| Some((delimiter, rows(text, delimiter).take(PREAMBLE).find(is_header)?));
    let no_header = "no row has the headings x and y; start it like `name,x (um),y (um)`";
    let (delimiter, header) = b";\t,|".iter().copied().find_map(find).ok_or(no_header)?;
    let headings: Vec<Heading> = header.iter().map(heading).collect();
    let kind = |heading: &Heading| match heading {
        Heading::Axis(role, _) => Heading::Axis(*role, String::new()),
        other => other.clone(),
    };
    let is_repeated = |i: &usize| {
        headings[*i] != Heading::Other
            && headings[..*i].iter().any(|h| kind(h) == kind(&headings[*i]))
    };
    if let Some(index) = (0..headings.len()).find(is_repeated) {
        return Err(format!("two columns mean `{}`; rename one", &header[index]));
    }

    for (text, heading) in header.iter().zip(&headings) {
        if let Heading::Axis(role, unit) = heading
            && !unit.is_empty()
            && !is_unit(unit, *role)
        {
            return Err(format!(
                "the heading `{text}` reads as {} in `{unit}`, which is no unit for it; write it like `{} ({})`, or rename the column",
                role.name(),
                role.name(),
                usual_unit(*role)
            ));
        }
    }
    let body = body_of(text, delimiter, &header, &headings)?;
    let numbers = || {
        body.iter().flat_map(|row| {
            row.iter().zip(&headings).filter(|(_, h)| matches!(h, Heading::Axis(..)))
        })
    };
    // Semicolons are what spreadsheets use where the comma is decimal; elsewhere a cell must show it.
    let is_telling = |cell: &str| {
        delimiter == b';'
            || cell.rsplit(',').next().is_some_and(|rest| rest.len() != 3) && !cell.contains('.')
    };
    let has_decimal_commas = numbers().any(|(cell, _)| cell.contains(',') && is_telling(cell));

    let mut targets = Vec::new();
    for row in &body {
        let line = line_of(row);
        if row.iter().skip(headings.len()).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "line {line} has more cells than there are headings; put quotes round any with a comma"
            ));
        }
        let target = target(row, &headings, has_decimal_commas, targets.len() + 1);
        let target = target.map_err(|why| format!("line {line}: {why}"))?;
        if SUMMARIES.contains(&target.name.trim_end_matches(':').to_lowercase().as_str()) {
            return Err(format!(
                "line {line}: `{}` looks like a summary, not a place; delete or rename it",
                target.name
            ));
        }
        targets.push(target);
    }
    let others = header
        .iter()
        .zip(&headings)
        .filter(|(text, heading)| **heading == Heading::Other && !text.is_empty());
    let ignored = others.map(|(text, _)| text.into()).collect();
    Ok(TargetList { targets, ignored, warnings: doubts(&body, &header, &headings) })
}

fn target(
    row: &StringRecord,
    headings: &[Heading],
    has_decimal_commas: bool,
    number: usize,
) -> Result<Target, String> {
    let mut target = Target { name: number.to_string(), ..Target::default() };
    for (cell, heading) in row.iter().zip(headings).filter(|(cell, _)| !cell.is_empty()) {
        match heading {
            Heading::Name => target.name = cell.into(),
            Heading::Presets => {
                let names =
                    cell.split(['+', '|', ',', ';']).map(str::trim).filter(|name| !name.is_empty());
                target.presets = names.map(String::from).collect();
            }
            Heading::Axis(role, unit) => {
                let value = quantity(cell, *role, unit, has_decimal_commas);
                target.position.insert(
                    role.name().into(),
                    value.map_err(|why| format!("{}: {why}", role.name()))?,
                );
            }
            Heading::Other => {}
        }
    }
    match ["x", "y"].into_iter().find(|axis| !target.position.contains_key(*axis)) {
        Some(axis) => Err(format!("{axis} is empty; fill it in, or delete the row")),
        None => Ok(target),
    }
}

fn quantity(
    cell: &str,
    role: StageRole,
    unit: &str,
    has_decimal_commas: bool,
) -> Result<f64, String> {
    if has_decimal_commas && cell.contains('.') {
        return Err(format!(
            "`{cell}` has a point, but this file has decimal commas; write all numbers one way"
        ));
    }
    let cell = if has_decimal_commas { cell.replace(',', ".") } else { cell.into() };
    let has_own_unit = !cell.ends_with(|c: char| c.is_ascii_digit() || c == '.');
    if !has_own_unit && unit.is_empty() {
        let example = usual_unit(role);
        return Err(format!(
            "`{cell}` has no unit; put one in the heading, like `{} ({example})`",
            role.name()
        ));
    }
    let text = if has_own_unit { cell } else { format!("{cell} {unit}") };
    dimension(role).parse(&text).map_err(|error| error.to_string())
}

fn dimension(role: StageRole) -> Dimension {
    if matches!(role, StageRole::Tilt | StageRole::Rotation) {
        Dimension::Angle
    } else {
        Dimension::Length
    }
}

fn usual_unit(role: StageRole) -> &'static str {
    if dimension(role) == Dimension::Angle { "deg" } else { "um" }
}

pub(super) fn is_unit(word: &str, role: StageRole) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit())
        && dimension(role).parse(&format!("1 {word}")).is_ok()
}

/// Whether `cell` is a number, with or without a unit of that axis.
pub(super) fn is_quantity(cell: &str, role: StageRole) -> bool {
    let cell = cell.replace(',', ".");
    [usual_unit(role), ""]
        .iter()
        .any(|unit| dimension(role).parse(&format!("{cell} {unit}")).is_ok())
}
