//! A TOML file, whose errors point at their line.

use std::ops::Range;
use std::path::{Path, PathBuf};

use parfocal_hal::{Error, ErrorKind, Result};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::{in_plain_words, read_text};

/// The largest TOML file accepted, in bytes. Real ones are a few kilobytes.
const LARGEST_TOML: u64 = 1 << 20;
/// Characters of the offending line that an error quotes.
const QUOTED: usize = 160;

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

#[cfg(test)]
mod tests {
    use crate::Document;
    use parfocal_hal::Result;
    use parfocal_hal::units::Length;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct File {
        #[serde(rename = "format")]
        _format: u32,
        range: Length,
    }

    fn read(bytes: &[u8]) -> Result<Length> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        Ok(Document::read(file.path())?.parse::<File>(1)?.range)
    }

    #[test]
    fn every_encoding_and_line_ending_reads_alike() {
        let text = "format = 1\r\nrange = \"50 µm\"\r\n";
        let marked = format!("\u{feff}{text}");
        let utf16 = |text: &str, to: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to).collect();
        let files: [Vec<u8>; 6] = [
            marked.clone().into(),
            text.replace('\n', "").into(),
            text.chars().map(|c| c as u8).collect(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
        ];
        for bytes in files {
            assert_eq!(read(&bytes).unwrap(), Length(50e-6));
        }
    }

    #[test]
    fn errors_name_the_line_the_cause_and_the_fix() {
        for (text, words) in [
            (
                "format = 1\n\nrnage = \"1 um\"",
                "line 3: unknown key `rnage`; did you mean `range`?",
            ),
            ("format = 1\nrange = 50", "line 2: it must be a length with"),
            (
                "format = \"1\"",
                "it must be a whole number from 0 to 4294967295, not the text \"1\"",
            ),
            ("format = 1.0", "a whole number from 0 to 4294967295, not 1.0"),
            (" \n", "the file is empty"),
            ("format = 2\nnovelty = 1", "line 1: format 2 is newer than this program"),
            ("format = 1\nrange = “1 um”", "curly quotes"),
            ("range = \"1 um\"", "make `format = 1` the first line"),
            ("\u{1}\u{2}\0\0", "not text"),
            (&"#".repeat(2 << 20), "over the limit"),
        ] {
            let error = read(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    }

    #[test]
    fn no_error_holds_a_secret_or_a_control_character() {
        for line in [
            "secret = \"0123abcd\"",
            "range = \"parfocal://lab:7400/?secret=0123abcd\"",
            "range = \"Parfocal://lab:7400/?secert=0123abcd\"",
            "\"lab:7400/?secret=0123abcd\" = 1",
            "\"\\u001b[2J\\u009b\" = 1",
        ] {
            let error = read(format!("format = 1\n{line}").as_bytes()).unwrap_err().to_string();
            assert!(error.contains("line 2") && !error.contains("0123abcd"), "{error}");
            assert!(!error.contains(['\u{1b}', '\u{9b}']), "{error:?}");
        }
    }
}
