//! Reading one map of a protocol file, and knowing afterwards which of its keys nobody asked for.

use std::collections::BTreeSet;

use parfocal_files::yaml::Value;
use parfocal_hal::units::Dimension;
use parfocal_hal::{Error, Result, invalid, suggest};

/// Characters of a name from the file that a message repeats.
const LONGEST_NAME: usize = 60;

/// What the file holds and a run does not act on.
#[derive(Default)]
pub(super) struct Remarks {
    /// Keys that OpenFIBSEM knows, by their bare names.
    pub(super) unused: BTreeSet<String>,
    pub(super) sentences: Vec<String>,
    /// One for each map that leaves a size, a depth or a current to its default.
    pub(super) defaults: Vec<String>,
}

pub(super) struct Keys<'a> {
    map: &'a Value,
    /// The keys that lead to it, for messages.
    pub(super) path: String,
    asked: Vec<&'static str>,
    /// The quantities that were left out, each with what was taken for it.
    defaults: Vec<String>,
}

/// `name` as it can be shown on one line.
pub(super) fn shown(name: &str) -> String {
    name.chars().map(|c| if c.is_control() { ' ' } else { c }).take(LONGEST_NAME).collect()
}

impl<'a> Keys<'a> {
    /// The keys of `map`, of which null has none.
    pub(super) fn of(map: &'a Value, path: String) -> Result<Self> {
        let keys = Self { map, path, asked: Vec::new(), defaults: Vec::new() };
        match map.is_map() || map.is_null() {
            true => Ok(keys),
            false => Err(keys.error("it must hold keys with values, like `name: Trench`")),
        }
    }

    pub(super) fn error(&self, why: impl std::fmt::Display) -> Error {
        invalid(format!("{}: {why}", if self.path.is_empty() { "at the top" } else { &self.path }))
    }

    /// The path of what lies under `key`.
    pub(super) fn path_of(&self, key: &str) -> String {
        let separator = if self.path.is_empty() { "" } else { " > " };
        format!("{}{separator}{}", self.path, shown(key))
    }

    pub(super) fn get(&mut self, key: &'static str) -> &'a Value {
        self.asked.push(key);
        self.map.get(key)
    }

    pub(super) fn inner(&mut self, key: &'static str) -> Result<Self> {
        Self::of(self.get(key), self.path_of(key))
    }

    /// [`inner`](Self::inner) for a map that decides what is milled, and so must not have been emptied.
    pub(super) fn deciding(&mut self, key: &'static str) -> Result<Self> {
        self.refuse_null(key)?;
        self.inner(key)
    }

    /// A value that was deleted and not typed again must not become the default.
    fn refuse_null(&self, key: &str) -> Result<()> {
        match self.map.has(key) && self.map.get(key).is_null() {
            true => Err(self.error(format_args!("`{key}` has no value; fill it in"))),
            false => Ok(()),
        }
    }

    /// `None` if `key` is left out, or is `null`, as OpenFIBSEM writes what is not set.
    fn read<T>(
        &mut self,
        key: &'static str,
        like: &str,
        read: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>> {
        match self.get(key) {
            Value::Null => Ok(None),
            Value::Blank => self.refuse_null(key).map(|()| None),
            value => read(value)
                .map(Some)
                .ok_or_else(|| self.error(format_args!("`{key}` must be {like}"))),
        }
    }

    pub(super) fn number(&mut self, key: &'static str) -> Result<Option<f64>> {
        let digits = self.map.get(key).text().unwrap_or_default().trim_start_matches(['+', '-']);
        if digits.starts_with('0') && digits.parse::<u64>().is_ok_and(|number| number > 7) {
            let why = "begins with a 0, which in YAML makes a number octal; remove the 0";
            return Err(self.error(format_args!("`{key}` {why}")));
        }
        self.read(key, "a number without a unit or quotes, like 1.5e-06", Value::number)
    }

    pub(super) fn number_or(&mut self, key: &'static str, usual: f64) -> Result<f64> {
        self.refuse_null(key)?;
        Ok(self.number(key)?.unwrap_or(usual))
    }

    /// [`number_or`](Self::number_or) for a quantity whose default the user is told of.
    pub(super) fn quantity_or(
        &mut self,
        key: &'static str,
        dimension: Dimension,
        usual: f64,
    ) -> Result<f64> {
        if !self.map.has(key) {
            self.defaults.push(format!("`{key}` {}", dimension.show(usual)));
        }
        self.number_or(key, usual)
    }

    pub(super) fn length_or(&mut self, key: &'static str, usual: f64) -> Result<f64> {
        self.quantity_or(key, Dimension::Length, usual)
    }

    pub(super) fn switch(&mut self, key: &'static str) -> Result<Option<bool>> {
        self.refuse_null(key)?;
        self.read(key, "true or false", Value::truth)
    }

    pub(super) fn text(&mut self, key: &'static str) -> Result<Option<&'a str>> {
        self.read(key, "a word or a text", Value::text)
    }

    pub(super) fn list(&mut self, key: &'static str) -> Result<&'a [Value]> {
        let is_list = |value: &'a Value| matches!(value, Value::List(_)).then(|| value.items());
        Ok(self.read(key, "a list", is_list)?.unwrap_or_default())
    }

    /// One of `choices`, in any letter case.
    pub(super) fn choice<T: Copy>(
        &mut self,
        key: &'static str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        self.refuse_null(key)?;
        let Some(word) = self.text(key)? else { return Ok(None) };
        match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word.trim())) {
            Some((_, choice)) => Ok(Some(*choice)),
            None => {
                let hint = suggest(word, choices.iter().map(|(name, _)| name));
                Err(self.error(format_args!("`{key}: {}` is not supported; {hint}", shown(word))))
            }
        }
    }

    /// Accepts keys that only label something.
    pub(super) fn labels(&mut self, keys: &[&'static str]) {
        self.asked.extend(keys);
    }

    /// Accepts keys that OpenFIBSEM acts on and we do not, and notes those that are there.
    pub(super) fn unused(&mut self, keys: &[&'static str], remarks: &mut Remarks) {
        let given = keys.iter().filter(|key| !self.get(key).is_null());
        remarks.unused.extend(given.map(|key| (*key).to_owned()));
    }

    fn unknown(&self) -> impl Iterator<Item = Error> {
        let keys = self.map.entries_as_written().into_iter().map(|(key, _)| key);
        keys.filter(|key| !self.asked.contains(key)).map(|key| {
            self.error(format_args!("unknown key `{}`; {}", shown(key), suggest(key, &self.asked)))
        })
    }

    /// Ends a map that decides what is milled. A misspelt key there would mill its default.
    pub(super) fn refuse_the_rest(self, remarks: &mut Remarks) -> Result<()> {
        if !self.defaults.is_empty() {
            let why = format!("what it leaves out is taken to be {}", self.defaults.join(", "));
            remarks.defaults.push(self.error(why).to_string());
        }
        self.unknown().next().map_or(Ok(()), Err)
    }

    /// Ends any other map.
    pub(super) fn name_the_rest(self, remarks: &mut Remarks) {
        remarks.sentences.extend(self.unknown().map(|error| error.to_string()));
    }
}
