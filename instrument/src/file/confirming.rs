//! Noting in an instrument file that its mirror has been confirmed.

use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use parfocal_hal::{Error, ErrorKind, Result};
use toml::de::DeTable;

use super::InstrumentFile;

impl InstrumentFile {
    /// Whether `[mirror]` has real motors and says `confirmed = false`. They then make short moves only.
    pub fn is_unconfirmed(&self) -> bool {
        self.mirror.as_ref().is_some_and(|mirror| !mirror.unconfirmed.is_empty())
    }

    /// Turns the file's `confirmed = false` into `true`, and changes nothing else. It takes effect
    /// when the file is next read.
    pub fn mark_confirmed(&self) -> Result<()> {
        let rewritten =
            self.path().ok_or_else(|| "it has no path".into()).and_then(overwrite_false);
        rewritten.map_err(|why| {
            let fix = "write `confirmed = true` under [mirror] yourself";
            Error::new(
                ErrorKind::Device,
                format!("cannot change the instrument file: {why}; {fix}"),
            )
        })
    }
}

/// In place, and with as many bytes, so that neither a crash nor a full disk can damage the file.
fn overwrite_false(path: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let whole = std::fs::read_to_string(path)?;
    let text = whole.trim_start_matches('\u{feff}');
    let root = DeTable::parse(text)?;
    let value = root.get_ref().get("mirror").and_then(|mirror| mirror.get_ref().get("confirmed"));
    let span = value.map(|value| value.span()).filter(|span| &text[span.clone()] == "false");
    let start = span.ok_or("it has no `confirmed = false`")?.start + whole.len() - text.len();
    let mut file = std::fs::File::options().write(true).open(path)?;
    file.seek(SeekFrom::Start(start as u64))?;
    file.write_all(b"true ")?;
    Ok(file.sync_data()?)
}
