//! One setting or result of a routine.

use parfocal_hal::{Control, Result, invalid};
use serde::Serialize;
use serde_json::Value;

/// Characters of a wrong value that its refusal repeats.
const LONGEST_SHOWN: usize = 60;

/// One field of a routine's settings or results.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Field {
    /// Its key in JSON and its keyword in Python.
    pub key: String,
    /// The type of its value.
    #[serde(flatten)]
    pub kind: FieldKind,
    /// The SI unit of its numbers. It is empty if they have none.
    pub unit: String,
    /// What it does, in one line, with its default.
    pub help: String,
    /// Whether it must be given. On the command line these are the positional arguments.
    pub is_required: bool,
    /// How a switch stands unless it is given. `None` if it may be left open, or must be given.
    pub is_on: Option<bool>,
    /// Its name on the command line.
    #[serde(skip)]
    pub flag: String,
    /// Its name in a report.
    #[serde(skip)]
    pub label: String,
}

/// The type of a [`Field`]. Quantities are numbers in SI units.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case", tag = "kind", content = "choices")]
#[non_exhaustive]
pub enum FieldKind {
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
    /// Any other number.
    Number,
    /// A whole number from 0.
    Count,
    /// A whole number of either sign.
    Integer,
    /// Yes or no.
    Switch,
    /// One of these words.
    Choice(Vec<String>),
    /// A list of some of these words.
    Choices(Vec<String>),
    /// A name, or other text.
    Name,
    /// A list of names.
    Names,
    /// The path of a file.
    File,
    /// The path of a folder.
    Folder,
    /// Nested values, which users give as JSON.
    Table,
}

impl Field {
    pub(super) fn of(key: &str, schema: &Value, is_required: bool) -> Self {
        let text = |name: &str| schema[name].as_str().map(String::from);
        let stated = text("unit").unwrap_or_default();
        let kind = FieldKind::of(schema, &stated);
        let unit = if stated == "share" { String::new() } else { stated };
        let documented = super::first_paragraph(schema);
        let (help, default) = match documented.split_once(". Default: ") {
            Some((help, default)) => (help, Some(default.to_owned())),
            None => (&*documented, in_words(&schema["default"], &unit)),
        };
        Self {
            key: key.into(),
            kind,
            unit,
            help: default.map_or(help.into(), |default| format!("{help} [default: {default}]")),
            is_required,
            is_on: schema["default"].as_bool(),
            flag: text("flag").unwrap_or_else(|| key.replace('_', "-")),
            label: text("title").unwrap_or_else(|| key.replace('_', " ")),
        }
    }

    /// Refuses a `value` that is not of its kind.
    pub(super) fn check(&self, value: &Value) -> Result<()> {
        use FieldKind::*;
        let is_list = |fits: &dyn Fn(&Value) -> bool| {
            value.as_array().is_some_and(|all| all.iter().all(fits))
        };
        let is_pair =
            is_list(&Value::is_number) && value.as_array().is_some_and(|all| all.len() == 2);
        let is_among = |words: &[String], value: &Value| words.iter().any(|word| value == word);
        let (fits, wanted): (bool, String) = match &self.kind {
            Length => (value.is_number(), "a number of metres".into()),
            Angle => (value.is_number(), "a number of radians".into()),
            Time => (value.is_number(), "a number of seconds".into()),
            Share | Pixels | Number => (value.is_number(), "a number".into()),
            Distance | Point => (is_pair, "a list of two numbers".into()),
            Count => (value.is_u64(), "a whole number from 0".into()),
            Integer => (value.is_i64(), "a whole number".into()),
            Switch => (value.is_boolean(), "true or false".into()),
            Choice(words) => (is_among(words, value), format!("one of {}", words.join(", "))),
            Choices(words) => (
                is_list(&|one| is_among(words, one)),
                format!("a list of some of {}", words.join(", ")),
            ),
            Name => (value.is_string(), "a name".into()),
            Names => (is_list(&Value::is_string), "a list of names".into()),
            File | Folder => (value.is_string(), "a path".into()),
            // Reading it into its field tells what is wrong with it.
            Table => return Ok(()),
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

impl FieldKind {
    fn of(schema: &Value, unit: &str) -> Self {
        let is_pair = schema["minItems"] == 2 && schema["maxItems"] == 2;
        let (choices, item_choices) =
            (choices(schema).unwrap_or_default(), choices(&schema["items"]).unwrap_or_default());
        match (json_type(schema), json_type(&schema["items"]), unit) {
            _ if !choices.is_empty() => Self::Choice(choices),
            _ if !item_choices.is_empty() => Self::Choices(item_choices),
            ("number", _, "m") => Self::Length,
            ("number", _, "rad") => Self::Angle,
            ("number", _, "s") => Self::Time,
            ("number", _, "px") => Self::Pixels,
            ("number", _, "share") => Self::Share,
            ("number", ..) => Self::Number,
            ("integer", ..) if schema["minimum"].is_u64() => Self::Count,
            ("integer", ..) => Self::Integer,
            ("boolean", ..) => Self::Switch,
            ("string", ..) if schema["format"] == "file" => Self::File,
            ("string", ..) if schema["format"] == "folder" => Self::Folder,
            ("string", ..) => Self::Name,
            ("array", "string", _) => Self::Names,
            ("array", "number", "m") if is_pair => Self::Distance,
            ("array", "number", "share") if is_pair => Self::Point,
            _ => Self::Table,
        }
    }
}

/// The type in `schema`. That of an `Option` is a list, in which `null` comes last.
fn json_type(schema: &Value) -> &str {
    schema["type"].as_str().or(schema["type"][0].as_str()).unwrap_or_default()
}

/// The words that `schema` allows, or `None` if it allows anything else but null.
fn choices(schema: &Value) -> Option<Vec<String>> {
    if let Some(alternatives) = schema["oneOf"].as_array().or(schema["anyOf"].as_array()) {
        return Some(alternatives.iter().map(choices).collect::<Option<Vec<_>>>()?.concat());
    }
    let own = schema["enum"].as_array().into_iter().flatten().chain([&schema["const"]]);
    let words = Vec::from_iter(own.filter_map(Value::as_str).map(String::from));
    (!words.is_empty() || json_type(schema) == "null").then_some(words)
}

/// A default for the help, unless it is nothing or no.
fn in_words(default: &Value, unit: &str) -> Option<String> {
    match default {
        Value::Number(number) => Some(Control::new("", unit, 0.0..=0.0).show(number.as_f64()?)),
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Bool(true) => Some("true".into()),
        Value::Array(all) if !all.is_empty() => {
            Some(Vec::from_iter(all.iter().filter_map(|one| in_words(one, unit))).join(", "))
        }
        _ => None,
    }
}
