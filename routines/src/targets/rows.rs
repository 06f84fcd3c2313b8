//! Which rows of a spreadsheet are targets. None that looks like one is dropped in silence.

use csv::StringRecord;
use parfocal_hal::StageRole;

use super::spreadsheet::{Heading, is_header, is_quantity, is_unit, rows};

/// What a row of comment starts with. Without the space it may be a name, like `#3`.
const COMMENT: &str = "# ";

pub(super) fn line_of(row: &StringRecord) -> u64 {
    row.position().map_or(0, csv::Position::line)
}

/// The cells of `row` under `x` and `y`.
fn sideways<'a>(
    row: &'a StringRecord,
    headings: &'a [Heading],
) -> impl Iterator<Item = (&'a str, StageRole)> {
    row.iter().zip(headings).filter_map(|(cell, heading)| match heading {
        Heading::Axis(role @ (StageRole::X | StageRole::Y), _) => Some((cell, *role)),
        _ => None,
    })
}

/// Whether `row` has a number under both `x` and `y`.
fn has_place(row: &StringRecord, headings: &[Heading]) -> bool {
    let is_number = |(cell, role): &(&str, _)| is_quantity(cell.trim_start_matches(COMMENT), *role);
    sideways(row, headings).filter(is_number).count() == 2
}

/// The rows that are neither titles, headings, comments nor empty.
pub(super) fn body_of(
    text: &str,
    delimiter: u8,
    header: &StringRecord,
    headings: &[Heading],
) -> Result<Vec<StringRecord>, String> {
    let (mut body, mut is_below_header) = (Vec::new(), false);
    for row in rows(text, delimiter) {
        let refuse = |why: &str| Err(format!("line {} {why}", line_of(&row)));
        let mut inner_lines = row.iter().filter_map(|cell| Some(cell.split_once('\n')?.1));
        if inner_lines.any(|lines| rows(lines, delimiter).any(|row| has_place(&row, headings))) {
            return refuse("opens a quote that takes in the targets below it; close or remove it");
        }
        let is_comment = row.get(0).is_some_and(|cell| cell.starts_with(COMMENT));
        let is_units = sideways(&row, headings)
            .any(|(cell, role)| is_unit(cell.trim_matches(['(', ')', '[', ']']), role));
        if !is_below_header {
            is_below_header = is_header(&row);
            if has_place(&row, headings) {
                return refuse(
                    "looks like a target, but stands above the headings; move or delete it",
                );
            }
        } else if is_comment && has_place(&row, headings) {
            return refuse(
                "starts like a comment, but has a place; delete the row, or its `#` if it is a target",
            );
        } else if is_units && !is_comment {
            return refuse(
                "holds units; put each into its heading, like `x (um)`, and delete the row",
            );
        } else if !is_comment && row != *header && row.iter().any(|cell| !cell.is_empty()) {
            body.push(row);
        }
    }
    Ok(body)
}

/// Sentences on the cells of `body` that are read in a way that may not have been meant.
pub(super) fn doubts(
    body: &[StringRecord],
    header: &StringRecord,
    headings: &[Heading],
) -> Vec<String> {
    let mut doubts = Vec::new();
    for (column, (text, heading)) in header.iter().zip(headings).enumerate() {
        let lines_where = |fits: fn(&str) -> bool| {
            let mut found = body.iter().filter(|row| fits(row.get(column).unwrap_or_default()));
            let first = line_of(found.next()?);
            Some(match found.count() {
                0 => format!("line {first}"),
                more => format!("line {first} and {more} more"),
            })
        };
        doubts.extend(match heading {
            Heading::Axis(role, _) => lines_where(str::is_empty).map(|lines| {
                format!("{} is empty in {lines}, so there it stays as it was before", role.name())
            }),
            Heading::Name => lines_where(is_struck_out).map(|lines| {
                format!("the name starts with `#` in {lines}, which is a target all the same")
            }),
            Heading::Other if text.is_empty() => lines_where(|cell| !cell.is_empty())
                .map(|_| format!("column {} has no heading, and was ignored", column + 1)),
            _ => None,
        });
    }
    doubts
}

/// Whether `name` may have been meant as a comment, and not as a number.
fn is_struck_out(name: &str) -> bool {
    name.strip_prefix('#').is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))
}
