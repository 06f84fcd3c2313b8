//! What every front end knows of a routine, read from its struct of settings and that of results.

mod field;

use parfocal_hal::{Result, invalid, suggest};
use schemars::JsonSchema;
use schemars::generate::{Contract, SchemaSettings};
use serde::Serialize;
use serde_json::{Map, Value};

pub use field::{Field, FieldKind};

/// A routine's settings and results, as its two structs describe them.
///
/// | in the struct | what comes of it |
/// |---|---|
/// | the first paragraph of the struct's documentation | the routine's summary |
/// | the first paragraph of a field's documentation | its help. A last sentence `Default: …` stands for its default there |
/// | a field without a default | a setting that must be given, which is a positional argument |
/// | `#[schemars(extend("unit" = "m"))]` | a number in that SI unit. Users type `m`, `rad` and `s` with any unit of their own; `px` and `share` are known too |
/// | `#[schemars(extend("format" = "file"))]` | the path of a file, or with `folder` that of a run's record |
/// | `#[schemars(extend("flag" = "wait"))]` | the flag, where that is not the field's name with dashes |
/// | `#[schemars(title = "…")]` | the label in a report, where that is not the field's name |
/// | `#[schemars(skip)]` | a field that is stored, and neither offered nor shown |
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// What it does, in one line.
    pub summary: String,
    /// What it takes, in the order of the struct.
    pub settings: Vec<Field>,
    /// What it finds out, in the order of the struct.
    #[serde(skip)]
    pub results: Vec<Field>,
}

impl Description {
    /// That of a routine with these `Settings` and `Results`.
    pub fn of<Settings: JsonSchema, Results: JsonSchema>() -> Self {
        let settings = schema::<Settings>(Contract::Deserialize);
        let results = schema::<Results>(Contract::Serialize);
        Self {
            summary: first_paragraph(&settings),
            settings: fields(&settings, &schema::<Settings>(Contract::Serialize)),
            results: fields(&results, &results),
        }
    }

    /// The `settings` of the routine called `name` without those that are null. It refuses an unknown
    /// key, a value of the wrong kind, and a missing one.
    pub fn checked(&self, name: &str, settings: Value) -> Result<Value> {
        let mut given = match settings {
            Value::Object(given) => given,
            Value::Null => Map::new(),
            _ => return Err(invalid("bad settings: give them as keys with values")),
        };
        given.retain(|_, value| !value.is_null());
        let keys = || self.settings.iter().map(|setting| &setting.key);
        if let Some(key) = given.keys().find(|key| !keys().any(|known| known == *key)) {
            return Err(invalid(format!(
                "{name} has no setting `{key}`; {}",
                suggest(key, keys())
            )));
        }
        for setting in &self.settings {
            if let Some(value) = given.get(&setting.key) {
                setting.check(value)?;
            }
        }
        match self.settings.iter().find(|one| one.is_required && !given.contains_key(&one.key)) {
            Some(missing) => Err(invalid(format!("`{}` must be given", missing.key))),
            None => Ok(given.into()),
        }
    }
}

fn schema<T: JsonSchema>(contract: Contract) -> Value {
    let mut settings = SchemaSettings::default();
    settings.inline_subschemas = true;
    settings.contract = contract;
    settings.into_generator().into_root_schema_for::<T>().into()
}

/// The fields of `schema`. JSON sorts them by name. The `written` form of the same struct has their
/// order in its list of required fields, since a struct is written whole.
fn fields(schema: &Value, written: &Value) -> Vec<Field> {
    let place = |list: &Value, key: &str| list.as_array()?.iter().position(|one| one == key);
    let mut all = Vec::new();
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        all.push(Field::of(key, property, place(&schema["required"], key).is_some()));
    }
    all.sort_by_key(|field| place(&written["required"], &field.key).unwrap_or(usize::MAX));
    all
}

/// The start of what `schema` says of itself, in one line and without its full stop.
fn first_paragraph(schema: &Value) -> String {
    let text = schema["description"].as_str().unwrap_or_default();
    let words = text.split("\n\n").next().unwrap_or_default().split_whitespace();
    Vec::from_iter(words).join(" ").trim_end_matches('.').into()
}

#[cfg(test)]
mod tests {
    use std::path::PathBuf;

    use serde::Deserialize;
    use serde_json::json;

    use super::*;
    use crate::{Mover, Part};

    /// Look around
    /// slowly.
    ///
    /// This is no part of the summary.
    #[derive(Serialize, Deserialize, JsonSchema)]
    struct Survey {
        /// Where to begin.
        #[schemars(extend("format" = "file"))]
        start: PathBuf,
        /// How far to go.
        #[serde(default = "usual_reach")]
        #[schemars(extend("unit" = "m"))]
        reach: f64,
        /// What to move. Default: whatever there is.
        by: Option<Mover>,
        #[serde(default)]
        parts: Vec<Part>,
        offset: Option<i32>,
    }

    fn usual_reach() -> f64 {
        25e-6
    }

    #[test]
    fn a_struct_gives_the_order_the_kinds_and_the_help_of_its_settings() {
        let description = Description::of::<Survey, Survey>();
        assert_eq!(description.summary, "Look around slowly");
        let all = &description.settings;
        let keys = Vec::from_iter(all.iter().map(|field| (&*field.key, field.is_required)));
        assert_eq!(
            keys,
            [("start", true), ("reach", false), ("by", false), ("parts", false), ("offset", false)]
        );
        assert_eq!(all[0].kind, FieldKind::File);
        assert_eq!(all[1].help, "How far to go [default: 25 µm]");
        assert_eq!(all[2].help, "What to move [default: whatever there is]");
        assert_eq!(all[2].kind, FieldKind::Choice(vec!["stage".into(), "beam".into()]));
        assert!(matches!(&all[3].kind, FieldKind::Choices(words) if words.len() == 7));
        assert_eq!(all[4].kind, FieldKind::Integer);
    }

    #[test]
    fn an_open_switch_and_an_enum_with_data_keep_all_their_values() {
        #[derive(Serialize, JsonSchema)]
        enum Dwell {
            Auto,
            Fixed(f64),
        }
        #[derive(Serialize, JsonSchema)]
        struct Scan {
            blank: Option<bool>,
            dwell: Option<Dwell>,
        }
        let description = Description::of::<Scan, ()>();
        assert_eq!(description.settings[0].is_on, None);
        for dwell in [Dwell::Auto, Dwell::Fixed(1e-6)] {
            assert!(description.checked("scan", json!({ "dwell": dwell })).is_ok());
        }
    }

    #[test]
    fn unknown_wrong_and_missing_settings_are_refused_by_name() {
        let description = Description::of::<Survey, Survey>();
        let refusal = |settings| description.checked("survey", settings).unwrap_err().to_string();
        assert!(refusal(json!({ "start": "a", "raech": 1 })).contains("did you mean `reach`?"));
        assert!(refusal(json!({ "start": "a", "by": "foot" })).contains("one of stage, beam"));
        assert_eq!(refusal(json!({ "start": null })), "`start` must be given");
    }
}
