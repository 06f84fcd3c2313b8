//! A routine as the registry holds it.

use std::sync::Arc;

use parfocal_files::in_plain_words;
use parfocal_hal::{Result, invalid};
use parfocal_routines::{
    BringNeedle, Calibrate, Centre, Coincide, Description, Drift, Eucentric, Focus, Montage,
    MoveInPlane, MovePrecisely, Routine, SaveRegion, Stigmate,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Run;
use super::loaded::{AcquireList, FindSaved, MillFile, RegisterToFile, RestorePreset, SavePreset};
use super::task::{Settings, description_of};

/// A routine that users can ask for by name. It is all made from the routine's two structs.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RoutineEntry {
    /// The name of its command and its records.
    pub name: &'static str,
    /// Its summary, settings and results.
    #[serde(flatten)]
    pub description: Arc<Description>,
    /// Whether it takes hooks, and an operator can pause it and skip parts of it.
    pub is_steered: bool,
    /// Whether it is for a microscope that has an ion column too.
    pub needs_ion_beam: bool,
    /// The end of its command's help.
    #[serde(skip)]
    pub examples: &'static str,
    #[serde(skip)]
    read: fn(Value) -> serde_json::Result<Run>,
}

impl RoutineEntry {
    /// The entry of `R`, for [`Registry::with`](crate::Registry::with).
    pub fn of<R: Routine + DeserializeOwned + 'static>() -> Self {
        Self::with_settings::<R>()
    }

    /// Those that come with Parfocal, in the order of the command line's help.
    pub(crate) fn built_in() -> Vec<Self> {
        vec![
            Self::of::<Focus>(),
            Self::of::<Stigmate>(),
            Self::of::<Eucentric>(),
            Self::of::<Calibrate>(),
            Self::with_settings::<RegisterToFile>(),
            Self::of::<MovePrecisely>(),
            Self::of::<Centre>(),
            Self::of::<Drift>(),
            Self::of::<SaveRegion>(),
            Self::with_settings::<FindSaved>(),
            Self::of::<Montage>(),
            Self::with_settings::<SavePreset>(),
            Self::with_settings::<RestorePreset>(),
            Self::with_settings::<AcquireList>(),
            Self::with_settings::<MillFile>(),
            Self::of::<Coincide>(),
            Self::of::<MoveInPlane>(),
            Self::of::<BringNeedle>(),
        ]
    }

    fn with_settings<S: Settings + DeserializeOwned>() -> Self {
        Self {
            name: S::Routine::NAME,
            description: Arc::new(description_of::<S>()),
            is_steered: S::IS_STEERED,
            needs_ion_beam: S::Routine::NEEDS_ION_BEAM,
            examples: S::Routine::EXAMPLES,
            read: |given| Ok(Run::with_settings(S::read(given)?)),
        }
    }

    /// A run of it, from a JSON object of its settings. A key that is null is left at its default,
    /// and an unknown one is refused.
    pub fn run(&self, settings: Value) -> Result<Run> {
        (self.read)(self.description.checked(self.name, settings)?).map_err(|error| {
            invalid(format!("bad settings: {}", in_plain_words(&error.to_string())))
        })
    }
}

#[cfg(test)]
mod tests {
    use parfocal_hal::ErrorKind;
    use parfocal_routines::{Field, FieldKind::*};
    use serde_json::json;

    use super::*;

    /// Every value of its kind that is worth trying.
    fn samples(setting: &Field) -> Vec<Value> {
        match &setting.kind {
            Distance | Point => vec![json!([0.25, 0.5])],
            Count | Integer => vec![json!(2)],
            Switch => vec![json!(true)],
            Choice(words) => words.iter().map(|word| json!(word)).collect(),
            Choices(words) => vec![json!(words)],
            Name | File | Folder => vec![json!("a")],
            Names => vec![json!(["a", "b"])],
            Table => vec![json!({})],
            _ => vec![json!(0.25)],
        }
    }

    #[test]
    fn each_routine_takes_what_its_entry_describes_and_nothing_else() {
        for entry in RoutineEntry::built_in() {
            let all = &entry.description.settings;
            let required = all.iter().filter(|setting| setting.is_required);
            let least: Value = required.map(|one| (&one.key, samples(one).remove(0))).collect();
            let with = |key: &str, value: Value| {
                let mut settings = least.clone();
                settings[key] = value;
                entry.run(settings).map(drop)
            };
            for setting in all {
                for value in samples(setting) {
                    assert!(with(&setting.key, value).is_ok(), "{} {}", entry.name, setting.key);
                }
                let wrong = with(&setting.key, json!([[null]])).expect_err(&setting.key);
                assert_eq!(wrong.kind(), ErrorKind::InvalidInput);
                assert!(setting.kind != Number, "{} {} has no unit", entry.name, setting.key);
            }
            let unknown = with("preset", json!({})).expect_err(entry.name);
            assert!(unknown.to_string().contains("`preset`"), "{unknown}");
        }
    }
}
