//! A part of a bench, in a form that can travel.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use parfocal_files::output::{self, Replace};
use parfocal_hal::{Error, ErrorKind, Result, invalid};
use serde::{Deserialize, Serialize};

use crate::judge::is_worse;
use crate::{Scenario, Trial};

/// The most trials, over all scenarios and strategies, of a bench in shards. A merge holds them
/// all in memory, at about 1 kB each.
pub const MAX_SHARDED_TRIALS: u64 = 2_000_000;
/// The version of `shard.json`.
const FORMAT: u32 = 1;
const FILE: &str = "shard.json";
/// Bytes of the largest file that is read: twice that of a shard with the most trials.
const LARGEST: u64 = 2_000 * MAX_SHARDED_TRIALS;

/// The trials of one [`Bench::run_shard`](crate::Bench::run_shard), and what bench they are of.
#[derive(Debug, Clone)]
pub struct Shard(pub(crate) Content);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Content {
    format: u32,
    pub(crate) bench: Recipe,
    pub(crate) range: Range<u64>,
    pub(crate) cancelled: bool,
    /// By scenario, then strategy, then index.
    pub(crate) trials: Vec<Entry>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(crate) trial: Trial,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) thinking_seconds: Vec<f64>,
}

/// The whole bench.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Recipe {
    pub(crate) version: String,
    pub(crate) seed: u64,
    pub(crate) trials: Range<u64>,
    pub(crate) scenarios: Vec<Sheet>,
    pub(crate) strategies: Vec<String>,
    pub(crate) timing: bool,
    pub(crate) command: Option<String>,
}

/// A scenario, as far as results depend on it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Sheet {
    pub(crate) name: String,
    pub(crate) source: String,
    pub(crate) description: String,
    text: String,
}

impl Sheet {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        Self {
            name: scenario.name().into(),
            source: scenario.source().into(),
            description: scenario.description().into(),
            text: scenario.text().into(),
        }
    }
}

impl Recipe {
    /// What differs. Paths do not count, since each machine may keep a scenario somewhere else.
    pub(crate) fn difference(&self, other: &Self) -> Option<String> {
        let facts = |recipe: &Self| {
            let names: Vec<_> = recipe.scenarios.iter().map(|sheet| &sheet.name).collect();
            [
                ("version of Parfocal", recipe.version.clone()),
                ("seed", recipe.seed.to_string()),
                ("trials", format!("{:?}", recipe.trials)),
                ("scenarios", format!("{names:?}")),
                ("strategies", format!("{:?}", recipe.strategies)),
                ("timing", recipe.timing.to_string()),
            ]
        };
        if let Some(((what, a), (_, b))) =
            facts(self).into_iter().zip(facts(other)).find(|(a, b)| a != b)
        {
            return Some(format!("{what}: {a} and {b}"));
        }
        let edited = self.scenarios.iter().zip(&other.scenarios).find(|(a, b)| a.text != b.text);
        edited.map(|(sheet, _)| format!("text of scenario `{}`", sheet.name))
    }
}

impl Shard {
    pub(crate) fn new(
        bench: Recipe,
        range: Range<u64>,
        cancelled: bool,
        trials: Vec<Trial>,
    ) -> Self {
        let entry = |mut trial: Trial| {
            let seconds = std::mem::take(&mut trial.thinking_seconds);
            Entry { trial, thinking_seconds: if bench.timing { seconds } else { Vec::new() } }
        };
        let trials = trials.into_iter().map(entry).collect();
        Self(Content { format: FORMAT, bench, range, cancelled, trials })
    }

    /// The text of `shard.json`.
    pub fn to_json(&self) -> Result<String> {
        serde_json::to_string(&self.0).map_err(|error| Error::wrap(ErrorKind::Device, error))
    }

    /// Reads that text back, and refuses a newer format.
    pub fn from_json(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: u32,
        }
        let damaged = |error| invalid(format!("it is not a whole shard ({error}); run it again"));
        let Header { format } = serde_json::from_str(text).map_err(damaged)?;
        if format != FORMAT {
            return Err(invalid(format!(
                "it has format {format}, and this Parfocal reads format {FORMAT}; merge it with \
                 the version that wrote it"
            )));
        }
        let mut content: Content = serde_json::from_str(text).map_err(damaged)?;
        // An old shard lacks `left_worse`, which but for drift follows from the rest.
        if !text.contains("\"left_worse\":") {
            for Entry { trial, .. } in &mut content.trials {
                trial.left_worse = trial.disturbance.is_none()
                    && is_worse(trial.status, trial.start_misalignment, trial.true_error);
            }
        }
        Ok(Self(content))
    }

    /// Makes `folder`, and refuses one that already holds a shard or cannot be written to. Call it
    /// before the work.
    pub fn prepare(folder: impl AsRef<Path>) -> Result<()> {
        let (folder, path) = (folder.as_ref(), folder.as_ref().join(FILE));
        let tried =
            std::fs::create_dir_all(folder).and_then(|()| File::create_new(&path).map(drop));
        tried.and_then(|()| std::fs::remove_file(&path)).map_err(|error| {
            invalid(format!("cannot write {}: {error}; choose another folder", path.display()))
        })
    }

    /// Writes `shard.json` into `folder`, never over another, and gives its path.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<PathBuf> {
        let (path, json) = (folder.as_ref().join(FILE), self.to_json()?);
        Self::prepare(folder)?;
        output::write(&path, json.as_bytes(), Replace::Nothing)?;
        Ok(path)
    }

    /// Reads the `shard.json` in `folder`, of at most 4 GB.
    pub fn read(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref().join(FILE);
        let refuse = |why: String| invalid(format!("cannot read {}: {why}", path.display()));
        let unreadable =
            |error| refuse(format!("{error}; name the folder of a finished `bench --shard`"));
        let about = path.metadata().map_err(unreadable)?;
        if !about.is_file() || about.len() > LARGEST {
            return Err(refuse("a shard is a plain file of at most 4 GB".into()));
        }
        let mut text = String::new();
        File::open(&path)
            .and_then(|mut file| file.read_to_string(&mut text))
            .map_err(unreadable)?;
        Self::from_json(&text).map_err(|error| refuse(error.to_string()))
    }

    /// Whether it holds exactly the trials that it says it does.
    pub(crate) fn is_whole(&self) -> bool {
        let Content { bench, range, trials, .. } = &self.0;
        let expected = bench.scenarios.iter().flat_map(|sheet| {
            let of =
                move |strategy| range.clone().map(move |i| (&sheet.name, strategy, bench.seed, i));
            bench.strategies.iter().flat_map(of)
        });
        let held =
            trials.iter().map(|Entry { trial: t, .. }| (&t.scenario, &t.strategy, t.seed, t.index));
        let is_inside = bench.trials.start <= range.start && range.end <= bench.trials.end;
        is_inside && !trials.is_empty() && held.eq(expected)
    }
}
