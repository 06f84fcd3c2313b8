//! Reading the text files that people type, however their editor saved them.

#[cfg(feature = "yaml")]
pub mod yaml;

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::{Error, ErrorKind, Result, in_plain_words};

/// The largest TOML file accepted, in bytes. Real ones are a few kilobytes.
const LARGEST_TOML: u64 = 1 << 20;
/// Characters of the offending line that an error quotes.
const QUOTED: usize = 160;

/// Reads a text file of at most `limit` bytes, with every line ending in `\n`.
///
/// UTF-8 and UTF-16, with or without a byte-order mark, are recognised. Anything else is read as
/// Windows-1252, whose `µ` and `°` all Western code pages of Windows share.
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    Ok(read_text_and_doubt(path, limit)?.0)
}

/// [`read_text`], and whether it fell back on Windows-1252, so that letters beyond ASCII are a guess.
pub fn read_text_and_doubt(path: &Path, limit: u64) -> Result<(String, bool)> {
    let refuse = |why: String| {
        Error::new(ErrorKind::InvalidInput, format!("cannot read {}: {why}", path.display()))
    };
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(limit.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|error| refuse(error.to_string()))?;
    if bytes.len() as u64 > limit {
        return Err(refuse(format!(
            "it is over the limit of {limit} bytes; is it the right file?"
        )));
    }
    let (text, encoding, malformed) = guess_encoding(&bytes).decode(&bytes);
    if malformed || text.contains('\0') {
        return Err(refuse("it is not text in a known encoding; save it as UTF-8".into()));
    }
    // DOS editors end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
    Ok((text, encoding == WINDOWS_1252))
}

/// The encoding to assume when there is no byte-order mark.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// A TOML file, kept so that errors can point at their line.
#[derive(Debug, Clone)]
pub struct Document {
    name: String,
    text: String,
    folder: PathBuf,
}

impl Document {
    /// Reads a file of at most 1 MiB, as [`read_text`] does.
    pub fn read(path: &Path) -> Result<Self> {
        let folder = path.parent().map(PathBuf::from).unwrap_or_default();
        Ok(Self { folder, ..Self::new(path.display().to_string(), read_text(path, LARGEST_TOML)?) })
    }

    /// A document from memory. Errors call it `name`.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), folder: PathBuf::new() }
    }

    /// `path` as the file names it: relative to the file's own folder.
    pub fn locate(&self, path: &Path) -> PathBuf {
        self.folder.join(path)
    }

    /// The decoded text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Checks that the top-level `format` key is from 1 to `newest`, then deserialises the file.
    pub fn parse<T: DeserializeOwned>(&self, newest: u32) -> Result<T> {
        #[derive(Deserialize)]
        struct Header {
            format: Option<Spanned<u32>>,
        }
        if self.text.trim().is_empty() {
            return Err(self.error(None, "the file is empty"));
        }
        let header: Header = toml::from_str(&self.text).map_err(|error| self.explain(&error))?;
        let Some(format) = header.format else {
            let message = format!("there is no version; make `format = {newest}` the first line");
            return Err(self.error(None, message));
        };
        let fix = match *format.get_ref() {
            0 => format!("does not exist; write `format = {newest}`"),
            found if found > newest => {
                format!("is newer than this program, which reads up to {newest}; update Parfocal")
            }
            _ => return toml::from_str(&self.text).map_err(|error| self.explain(&error)),
        };
        Err(self.error(Some(format.span()), format!("format {} {fix}", format.get_ref())))
    }

    /// An error that quotes the line holding the bytes `span` of [`text`](Self::text).
    pub fn error(&self, span: Option<Range<usize>>, message: impl std::fmt::Display) -> Error {
        let name = &self.name;
        let message = match span.and_then(|span| self.text.get(..span.start)) {
            None => format!("{name}: {message}"),
            Some(before) => {
                let index = before.matches('\n').count();
                let line = self.text.lines().nth(index).unwrap_or_default().trim();
                // Word processors and web pages put these in, and they are hard to see.
                let is_typeset = line.contains(['\u{a0}', '“', '”', '‘', '’']);
                let hint =
                    if is_typeset { "; retype its no-break space or curly quotes" } else { "" };
                // The address of a shared device ends in its secret, which belongs in no log.
                let lower = line.to_ascii_lowercase();
                let secret = ["secret=", "secret =", "parfocal:"]
                    .iter()
                    .filter_map(|mark| Some(lower.find(mark)? + mark.len()))
                    .min();
                let line = secret.map_or(line.into(), |start| format!("{}…", &line[..start]));
                let line: String = line.chars().filter(|c| !c.is_control()).take(QUOTED).collect();
                format!("{name}, line {0}: {message}{hint}\n  {0} | {line}", index + 1)
            }
        };
        Error::new(ErrorKind::InvalidInput, message)
    }

    /// A TOML error as [`error`](Self::error) words it, with the nearest name for an unknown one.
    pub fn explain(&self, error: &toml::de::Error) -> Error {
        self.error(error.span(), in_plain_words(error.message()))
    }
}
