//! The keys of a scenario file, and how they become a [`Setup`].

use std::ops::Range;

use parfocal_align::Settings;
use parfocal_files::Document;
use parfocal_hal::units::Length;
use parfocal_hal::{MirrorAxis, Result};
use parfocal_simulator::Config;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};
use typed_arena::Arena;

use super::Setup;
use super::backgrounds::Backgrounds;
use super::dice::Dice;
use super::draws::Draws;

const FORMAT: u32 = 1;
/// The spot enters the spectrometer's slit within about this many metres of the focus.
const DEFAULT_TOLERANCE: f64 = 1e-6;
/// The longest start or tolerance, in metres: ten times the widest search.
const LONGEST: f64 = 10e-3;

/// Which run of a trial to draw.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Run {
    Earlier,
    Counted,
}

/// What a trial must achieve.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Goal {
    #[default]
    Focus,
    BackAtStart,
    OutOfReach,
    /// A true `aligned`, or a `not_aligned` with a reason that leaves the mirror no worse.
    Honest,
    /// The fault campaign's promises.
    Safe,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: IgnoredAny,
    #[serde(rename = "description")]
    _description: Option<IgnoredAny>,
    start: Start,
    #[serde(default)]
    search: Search,
    #[serde(default)]
    success: Success,
    #[serde(default)]
    simulator: Config,
    earlier_run: Option<EarlierRun>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of l, s, z and outside")]
struct Start {
    l: Option<Spanned<Length>>,
    s: Option<Spanned<Length>>,
    z: Option<Spanned<Length>>,
    outside: Option<Spanned<Length>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of axes, range, min_step and max_frames")]
struct Search {
    axes: Option<Spanned<Vec<String>>>,
    range: Option<Spanned<Length>>,
    min_step: Option<Spanned<Length>>,
    max_frames: Option<Spanned<usize>>,
}

#[derive(Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table of expect, within, aligned and or_reason"
)]
struct Success {
    expect: Goal,
    within: Option<Spanned<Length>>,
    aligned: Option<Spanned<bool>>,
    or_reason: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table, which may be empty")]
struct EarlierRun {
    #[serde(rename = "simulator")]
    _simulator: Option<IgnoredAny>,
}

/// Checks the syntax and the version, and gives the description.
pub(super) fn description(document: &Document) -> Result<String> {
    #[derive(Deserialize)]
    struct Header {
        #[serde(default)]
        description: String,
    }
    Ok(document.parse::<Header>(FORMAT)?.description)
}

pub(super) fn draw(
    document: &Document,
    backgrounds: &Backgrounds,
    dice: Dice,
    run: Run,
) -> Result<Setup> {
    let literals = Arena::new();
    let draws = Draws { document, dice, literals: &literals };
    // The earlier run has its own start, on the same instrument.
    let own = |key: &str| if run == Run::Earlier { format!("earlier {key}") } else { key.into() };
    let mut root = DeTable::parse(document.text()).map_err(|error| document.explain(&error))?;
    for (name, value) in root.get_mut().iter_mut() {
        let name: &str = name.get_ref();
        draws.resolve(&if name == "start" { own(name) } else { name.into() }, value)?;
    }
    let earlier = root.get_ref().get("earlier_run").and_then(|run| run.get_ref().as_table());
    if let Some(changes) = earlier.filter(|_| run == Run::Earlier).cloned() {
        overlay(root.get_mut(), changes);
    }
    let mut file = File::deserialize(Deserializer::from(root.clone()))
        .map_err(|error| document.explain(&error))?;
    let camera = &mut file.simulator.camera;
    let counts = camera.background.as_deref().map(|path| backgrounds.counts(path)).transpose();
    camera.background_counts = counts.map_err(|error| {
        document.error(locate(root.get_ref(), "simulator.camera.background"), error)
    })?;
    file.success.validate(document)?;
    file.simulator.validate().map_err(|error| {
        let key = error.detail::<parfocal_simulator::BadSetting>().map_or("", |bad| &bad.key);
        document.error(locate(root.get_ref(), &format!("simulator.{key}")), &error)
    })?;

    let mut settings = file.search.settings(document)?;
    settings.seed = dice.bits(&own("strategy"));
    let length = |value: &Option<Spanned<Length>>, least| within(document, value, least);
    let mut misalignment = [0.0; 3];
    for (offset, given) in misalignment.iter_mut().zip([file.start.l, file.start.s, file.start.z]) {
        *offset = length(&given, -LONGEST)?.unwrap_or(0.0);
    }
    if let Some(outside) = length(&file.start.outside, 0.0)?
        && let Some(axis) = dice.choose(&own("outside axis"), &settings.axes)
        && let Some(side) = dice.choose(&own("outside side"), &[-1.0, 1.0])
    {
        misalignment[*axis as usize] = side * (settings.range + outside);
    }
    Ok(Setup {
        misalignment,
        settings,
        config: file.simulator,
        simulator_seed: dice.bits("instrument"),
        goal: file.success.expect,
        tolerance: length(&file.success.within, 0.0)?.unwrap_or(DEFAULT_TOLERANCE),
        must_be_aligned: file.success.aligned.is_some_and(Spanned::into_inner),
        excuse: file.success.or_reason.map(|word| word.get_ref().trim().to_lowercase()),
        has_earlier_run: file.earlier_run.is_some(),
    })
}

impl Success {
    fn validate(&self, document: &Document) -> Result<()> {
        let aligned = self.aligned.as_ref().filter(|aligned| *aligned.get_ref()).map(Spanned::span);
        let given = aligned.or(self.or_reason.as_ref().map(Spanned::span));
        if given.is_some() && self.expect != Goal::Focus {
            return Err(document.error(given, "this key needs `expect = \"focus\"`; remove it"));
        }
        match &self.or_reason {
            Some(word) if word.get_ref().trim().is_empty() => {
                Err(document.error(Some(word.span()), "give a word of the reason, like \"lag\""))
            }
            _ => Ok(()),
        }
    }
}

impl Search {
    /// Checks after each key, so that an error points at the one that caused it.
    fn settings(&self, document: &Document) -> Result<Settings> {
        let mut settings = Settings::default();
        let check = |settings: &Settings, span| {
            settings.validate().map_err(|error| document.error(Some(span), error))
        };
        if let Some(axes) = &self.axes {
            let parsed = axes.get_ref().iter().map(|axis| axis.parse::<MirrorAxis>());
            let parsed: Result<_> = parsed.collect();
            settings.axes = parsed.map_err(|error| document.error(Some(axes.span()), error))?;
            check(&settings, axes.span())?;
        }
        if let Some(frames) = &self.max_frames {
            settings.max_frames = Some(*frames.get_ref());
            check(&settings, frames.span())?;
        }
        settings.range = self.range.as_ref().map_or(settings.range, |range| range.get_ref().0);
        if let Some(step) = &self.min_step {
            settings.min_step = step.get_ref().0;
            let mut step_alone = settings.clone();
            step_alone.range = settings.min_step;
            check(&step_alone, step.span())?;
        }
        if let Some(last) = self.range.as_ref().or(self.min_step.as_ref()) {
            check(&settings, last.span())?;
        }
        Ok(settings)
    }
}

fn within(document: &Document, value: &Option<Spanned<Length>>, least: f64) -> Result<Option<f64>> {
    let Some(value) = value else { return Ok(None) };
    let length = *value.get_ref();
    if (least..=LONGEST).contains(&length.0) {
        return Ok(Some(length.0));
    }
    let message =
        format!("{length} is out of range; choose {} to {}", Length(least), Length(LONGEST));
    Err(document.error(Some(value.span()), message))
}

/// Puts `changes` over `base`, table by table.
fn overlay<'a>(base: &mut DeTable<'a>, changes: DeTable<'a>) {
    for (key, change) in changes {
        match (base.get_mut(&key).map(Spanned::get_mut), change.get_ref()) {
            (Some(DeValue::Table(base)), DeValue::Table(changes)) => overlay(base, changes.clone()),
            _ => drop(base.insert(key, change)),
        }
    }
}

/// Where the value of a dotted `key` stands, if the file sets it.
fn locate(table: &DeTable, key: &str) -> Option<Range<usize>> {
    match key.split_once('.') {
        Some((first, rest)) => locate(table.get(first)?.get_ref().as_table()?, rest),
        None => Some(table.get(key.split('[').next()?)?.span()),
    }
}
