//! Scenarios: the built-in ones, and users' files.

mod backgrounds;
mod dice;
mod draws;
mod file;
mod setup;

use std::path::Path;

use parfocal_files::Document;
use parfocal_hal::{Error, ErrorKind, Result, suggest};

use self::backgrounds::Backgrounds;
pub(crate) use self::dice::Dice;
pub(crate) use self::file::Goal;
use self::file::Run;
pub use self::setup::Setup;

macro_rules! embedded {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = embedded![
    "sparc",
    "z-only",
    "wide",
    "lost",
    "foreign",
    "rough",
    "dark",
    "out-of-reach",
    "calibrated",
    "stale-calibration",
    "other-optics",
    "sharp",
    "stray",
    "stray-unblanked",
    "imperfect",
    "shaky",
    "lagging",
    "lab",
    "worn",
    "hostile",
    "faults"
];

/// Trials drawn when a file is read, besides the two extremes, so that a bad choice in a `one_of`
/// is refused then and not in the middle of a bench.
const REHEARSALS: u64 = 16;

/// An instrument, a start, a search and what counts as success. Any value may be drawn per trial.
#[derive(Debug, Clone)]
pub struct Scenario {
    name: String,
    source: String,
    description: String,
    document: Document,
    backgrounds: Backgrounds,
}

impl Scenario {
    /// The names of the built-in scenarios, the default first.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// The built-in scenario called `name`, or an error that suggests the nearest.
    pub fn built_in(name: &str) -> Result<Self> {
        let (name, text) = embedded_file(name).ok_or_else(|| {
            let hint = suggest(name, Self::built_in_names());
            Error::new(ErrorKind::InvalidInput, format!("there is no scenario `{name}`; {hint}"))
        })?;
        Self::parse(name, text)
    }

    /// Reads a file of at most 1 MiB. The scenario is named after it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        // Absolute, so that a replay command works from any folder.
        let source = std::path::absolute(path).unwrap_or_else(|_| path.into());
        Self::new(
            &name,
            &source.to_string_lossy(),
            Document::read(path)?,
            Backgrounds::beside(&source),
        )
    }

    /// The built-in scenario of this name, or else the file at this path.
    pub fn find(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let name = path.to_string_lossy();
        let is_file = path.exists() || name.contains(['.', '/', '\\']);
        if is_file && embedded_file(&name).is_none() {
            Self::read(path)
        } else {
            Self::built_in(&name)
        }
    }

    /// A scenario from the text of a file.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Self::new(name, name, Document::new(name, text), Backgrounds::default())
    }

    fn new(name: &str, source: &str, document: Document, backgrounds: Backgrounds) -> Result<Self> {
        let description = file::description(&document)?;
        let rehearsals = (0..REHEARSALS).map(|index| Dice::Seeded { seed: 0, index });
        for dice in [Dice::Lowest, Dice::Highest].into_iter().chain(rehearsals) {
            if file::draw(&document, &backgrounds, dice, Run::Counted)?.has_earlier_run {
                file::draw(&document, &backgrounds, dice, Run::Earlier)?;
            }
        }
        Ok(Self { name: name.into(), source: source.into(), description, document, backgrounds })
    }

    /// The name in results.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What [`find`](Self::find) takes to load it again.
    pub(crate) fn source(&self) -> &str {
        &self.source
    }

    /// The file's `description`; empty if it has none.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Whether it is a fault campaign, which judges safety and not alignment.
    pub fn is_campaign(&self) -> bool {
        self.setup(0, 0).is_ok_and(|setup| setup.goal == Goal::Safe)
    }

    /// The file itself.
    pub fn text(&self) -> &str {
        self.document.text()
    }

    /// Draws trial `index` of `seed`. It fails if the values drawn make no instrument together.
    pub fn setup(&self, seed: u64, index: u64) -> Result<Setup> {
        file::draw(&self.document, &self.backgrounds, Dice::Seeded { seed, index }, Run::Counted)
    }

    /// The uncounted run before that trial.
    pub(crate) fn earlier_setup(&self, seed: u64, index: u64) -> Result<Setup> {
        file::draw(&self.document, &self.backgrounds, Dice::Seeded { seed, index }, Run::Earlier)
    }
}

fn embedded_file(name: &str) -> Option<(&'static str, &'static str)> {
    BUILT_IN.iter().copied().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_earlier_run_has_another_start_and_only_the_stated_changes() {
        let scenario = Scenario::built_in("stale-calibration").unwrap();
        let (now, then) = (scenario.setup(0, 0).unwrap(), scenario.earlier_setup(0, 0).unwrap());
        assert_ne!(now.misalignment, then.misalignment);
        assert_eq!(now.simulator_seed, then.simulator_seed);
        assert_eq!(now.config.mechanics, then.config.mechanics);
        assert!((now.config.camera.roll.0 - then.config.camera.roll.0).abs() > 0.03);
    }
}
