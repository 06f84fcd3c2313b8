//! How a routine describes its settings, so that every front end can offer them.

use parfocal_hal::{Result, invalid};
use serde::Serialize;
use serde_json::Value;

/// Characters of a wrong value that its refusal repeats.
const LONGEST_SHOWN: usize = 60;

/// One setting of a routine.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Setting {
    /// Its key in JSON and its keyword in Python.
    pub key: &'static str,
    /// The type of its value.
    #[serde(flatten)]
    pub kind: SettingKind,
    /// What it does, in one line.
    pub help: &'static str,
    /// Whether it must be given. On the command line these are the positional arguments.
    pub is_required: bool,
    /// Its name on the command line, where that is not the key with dashes.
    #[serde(skip)]
    pub flag: Option<&'static str>,
}

/// The type of a [`Setting`]. Quantities are numbers in SI units.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case", tag = "kind", content = "choices")]
#[non_exhaustive]
pub enum SettingKind {
    /// Metres.
    Length,
    /// Metres along `x` and `y`: a list of two.
    Distance,
    /// Radians.
    Angle,
    /// Seconds.
    Time,
    /// A fraction of something.
    Share,
    /// A point of an image, as shares of its width and height from the top left: a list of two.
    Point,
    /// A number of pixels, which need not be whole.
    Pixels,
    /// A whole number.
    Count,
    /// Yes or no. It is no unless it is given.
    Switch,
    /// One of these words.
    Choice(&'static [&'static str]),
    /// A list of some of these words.
    Choices(&'static [&'static str]),
    /// The name of something that is saved.
    Name,
    /// A list of such names.
    Names,
    /// The path of a file.
    File,
    /// The path of a folder.
    Folder,
    /// Nested values, which only a program can give.
    Table,
}

impl Setting {
    pub(super) const fn optional(key: &'static str, kind: SettingKind, help: &'static str) -> Self {
        Self { key, kind, help, is_required: false, flag: None }
    }

    pub(super) const fn required(key: &'static str, kind: SettingKind, help: &'static str) -> Self {
        Self { is_required: true, ..Self::optional(key, kind, help) }
    }

    pub(super) const fn with_flag(self, flag: &'static str) -> Self {
        Self { flag: Some(flag), ..self }
    }

    /// Refuses a `value` that is not of its kind.
    pub(super) fn check(&self, value: &Value) -> Result<()> {
        use SettingKind::*;
        let is_list = |fits: &dyn Fn(&Value) -> bool| {
            value.as_array().is_some_and(|all| all.iter().all(fits))
        };
        let is_pair =
            is_list(&Value::is_number) && value.as_array().is_some_and(|all| all.len() == 2);
        let is_among = |words: &[&str], value: &Value| words.iter().any(|word| value == word);
        let (fits, wanted): (bool, String) = match self.kind {
            Length => (value.is_number(), "a number of metres".into()),
            Angle => (value.is_number(), "a number of radians".into()),
            Time => (value.is_number(), "a number of seconds".into()),
            Share | Pixels => (value.is_number(), "a number".into()),
            Distance | Point => (is_pair, "a list of two numbers".into()),
            Count => (value.is_u64(), "a whole number from 0".into()),
            Switch => (value.is_boolean(), "true or false".into()),
            Choice(words) => (is_among(words, value), format!("one of {}", words.join(", "))),
            Choices(words) => (
                is_list(&|one| is_among(words, one)),
                format!("a list of some of {}", words.join(", ")),
            ),
            Name => (value.is_string(), "a name".into()),
            Names => (is_list(&Value::is_string), "a list of names".into()),
            File | Folder => (value.is_string(), "a path".into()),
            Table => (value.is_object(), "a table of keys and values".into()),
        };
        if fits {
            return Ok(());
        }
        Err(invalid(format!(
            "`{}` must be {wanted}, not {:.LONGEST_SHOWN$}",
            self.key,
            value.to_string()
        )))
    }
}
