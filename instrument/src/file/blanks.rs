//! Values that somebody has yet to fill in, as an import leaves them.

use std::ops::Range;

use parfocal_files::Document;
use parfocal_hal::Result;
use toml::de::{DeTable, DeValue};

/// What stands in an instrument file in place of a value that somebody has yet to fill in. A file
/// that has any is refused.
pub const BLANK: &str = "FILL IN";
/// The most that one error names.
const MOST_NAMED: usize = 20;

/// Refuses a file that has any, naming them all.
pub(super) fn refuse(document: &Document, root: &DeTable<'_>) -> Result<()> {
    let mut blanks = Vec::new();
    collect(root, "", &mut blanks);
    blanks.sort_by_key(|(_, span)| span.start);
    let Some((_, first)) = blanks.first() else { return Ok(()) };
    let names: Vec<_> =
        blanks.iter().take(MOST_NAMED).map(|(name, _)| format!("`{name}`")).collect();
    let message = format!("fill in {}; the comments say how", names.join(", "));
    Err(document.error(Some(first.clone()), message))
}

fn collect(table: &DeTable<'_>, prefix: &str, blanks: &mut Vec<(String, Range<usize>)>) {
    for (key, value) in table {
        let name = || format!("{prefix}{}", key.get_ref());
        match value.get_ref() {
            DeValue::String(text) if text == BLANK => blanks.push((name(), value.span())),
            DeValue::Table(inner) => collect(inner, &format!("{}.", name()), blanks),
            _ => {}
        }
    }
}
