//! Reading a TOML table key by key, with errors that point at the line.

use std::fmt::Display;
use std::ops::Range;
use std::path::PathBuf;

use parfocal_files::Document;
use parfocal_hal::{Error, Result, suggest};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::axis_keys::AxisKeys;

/// A table of the instrument file. It notes which keys were asked for, and afterwards refuses the
/// others, with the nearest valid one.
pub struct Table<'a> {
    document: &'a Document,
    entries: &'a DeTable<'a>,
    span: Range<usize>,
    asked: Vec<String>,
    /// What [`axes`](Self::axes) has read.
    pub(super) axes: Vec<AxisKeys>,
    /// What [`set_turns`](Self::set_turns) has said.
    pub(super) turns: Option<bool>,
}

impl<'a> Table<'a> {
    /// Runs `read` on `entries`, then refuses the keys that it did not ask for.
    pub(crate) fn read<T>(
        document: &'a Document,
        entries: &'a DeTable<'a>,
        span: Range<usize>,
        read: impl FnOnce(&mut Table<'a>) -> Result<T>,
    ) -> Result<T> {
        let mut table =
            Self { document, entries, span, asked: Vec::new(), axes: Vec::new(), turns: None };
        let value = read(&mut table)?;
        match table.keys().into_iter().find(|key| !table.asked.contains(key)) {
            Some(key) => Err(table.unknown(&key, &table.asked)),
            None => Ok(value),
        }
    }

    /// The value of `key`, if it is there. Quantities are the types of [`parfocal_hal::units`].
    pub fn get<T: DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>> {
        let decode =
            |value: &Spanned<DeValue<'a>>| T::deserialize(ValueDeserializer::from(value.clone()));
        self.ask(key).map(decode).transpose().map_err(|error| self.document.explain(&error))
    }

    /// The path under `key`, which counts from the folder of the instrument file.
    pub fn path(&mut self, key: &str) -> Result<Option<PathBuf>> {
        Ok(self.get::<PathBuf>(key)?.map(|path| self.document.locate(&path)))
    }

    /// The folder of the instrument file.
    pub fn folder(&self) -> PathBuf {
        self.document.locate(".".as_ref())
    }

    /// Every key that has not been asked for so far, as one value.
    pub(crate) fn rest<T: DeserializeOwned>(&mut self) -> Result<T> {
        let mut rest = self.entries.clone();
        for key in &self.asked {
            rest.remove(key.as_str());
        }
        self.asked = self.keys();
        let rest = Spanned::new(self.span.clone(), DeValue::Table(rest));
        T::deserialize(ValueDeserializer::from(rest)).map_err(|error| self.document.explain(&error))
    }

    /// The value of `key`, which must be there.
    pub fn require<T: DeserializeOwned>(&mut self, key: &str) -> Result<T> {
        self.get(key)?.ok_or_else(|| self.missing(key))
    }

    /// Refuses the table unless it has all of `keys`, which are read elsewhere.
    pub fn require_keys(&self, keys: &[&str]) -> Result<()> {
        keys.iter().find(|key| !self.has(key)).map_or(Ok(()), |key| Err(self.missing(key)))
    }

    /// Whether `key` is there.
    pub fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// Runs `read` on the table under `key`, if there is one.
    pub fn table<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&mut Table<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.ask(key).map(|value| self.enter(key, value, read)).transpose()
    }

    /// Runs `read` on each table of the array under `key`.
    pub fn tables<T>(
        &mut self,
        key: &str,
        mut read: impl FnMut(&mut Table<'a>) -> Result<T>,
    ) -> Result<Vec<T>> {
        match self.ask(key).map(Spanned::get_ref) {
            None => Ok(Vec::new()),
            Some(DeValue::Array(items)) => {
                items.iter().map(|item| self.enter(key, item, &mut read)).collect()
            }
            Some(_) => {
                Err(self.error(key, format!("`{key}` is a list; head each entry [[…{key}]]")))
            }
        }
    }

    /// The keys, in the order of the file.
    pub(crate) fn keys(&self) -> Vec<String> {
        let mut keys: Vec<_> = self.entries.keys().collect();
        keys.sort_by_key(|key| key.span().start);
        keys.into_iter().map(|key| key.get_ref().to_string()).collect()
    }

    /// An error that points at `key`, or at the table if it lacks that key.
    pub fn error(&self, key: &str, message: impl Display) -> Error {
        let span = self.entries.get_key_value(key).map_or(self.span.clone(), |(key, _)| key.span());
        self.document.error(Some(span), message)
    }

    /// The raw value of `key`, which counts as asked for.
    pub(super) fn ask(&mut self, key: &str) -> Option<&'a Spanned<DeValue<'a>>> {
        if !self.asked.iter().any(|asked| asked == key) {
            self.asked.push(key.into());
        }
        self.entries.get(key)
    }

    fn enter<T>(
        &self,
        key: &str,
        value: &'a Spanned<DeValue<'a>>,
        read: impl FnOnce(&mut Table<'a>) -> Result<T>,
    ) -> Result<T> {
        match value.get_ref() {
            DeValue::Table(entries) => Self::read(self.document, entries, value.span(), read),
            _ => Err(self.error(key, format!("`{key}` must be a table, like {key} = {{ … }}"))),
        }
    }

    fn unknown(&self, key: &str, valid: &[String]) -> Error {
        self.error(key, format!("unknown key `{key}`; {}", suggest(key, valid)))
    }

    pub(super) fn missing(&self, key: &str) -> Error {
        // A required key that is missing has mostly been mistyped.
        let wanted = [key.to_owned()];
        let is_typo = |typed: &String| {
            !self.asked.contains(typed) && suggest(typed, &wanted).contains("did you mean")
        };
        match self.keys().into_iter().find(is_typo) {
            Some(typed) => self
                .error(&typed, format!("missing key `{key}`; is `{typed}` meant to be `{key}`?")),
            None => self.error(key, format!("missing key `{key}`")),
        }
    }
}

impl std::fmt::Debug for Table<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Table").field("keys", &self.keys()).finish_non_exhaustive()
    }
}
