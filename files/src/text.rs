//! Reading the text files that people type, however their editor saved them.

use std::io::Read;
use std::path::Path;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use parfocal_hal::{Result, invalid};

/// Reads a text file of at most `limit` bytes, with every line ending in `\n`.
///
/// It may be UTF-8 or UTF-16, with or without a byte-order mark. Anything else is read as
/// Windows-1252, whose `µ` and `°` all Western code pages of Windows share.
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    let refuse = |why: String| invalid(format!("cannot read {}: {why}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|error| refuse(error.to_string()))?;
    if bytes.len() as u64 > limit {
        return Err(refuse(format!(
            "it is over the limit of {limit} bytes; is it the right file?"
        )));
    }
    // The formats promise these. A statistical detector knows no UTF-16 without its mark, and may take
    // a lone `µm` for a Chinese letter.
    let without_mark = match bytes[..] {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if str::from_utf8(&bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, _, is_malformed) = without_mark.decode(&bytes);
    if is_malformed || text.contains('\0') {
        return Err(refuse("it is not text in a known encoding; save it as UTF-8".into()));
    }
    // DOS editors end a file with Ctrl-Z.
    Ok(text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n"))
}
