//! Many trials on all cores.

use std::ops::Range;
use std::sync::Arc;

use parfocal_align::Strategy;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use parfocal_simulator::Config;
use rayon::prelude::*;

use crate::campaign::Factory;
use crate::shard::{Recipe, Sheet};
use crate::summary::{FORMAT, Tally};
use crate::{Clock, Devices, MAX_SHARDED_TRIALS, Results, Scenario, Shard, Trial};

/// The most trials of one strategy in one scenario: about a week of work on two cores.
pub const MAX_TRIALS: u64 = 10_000_000;
/// More threads than any one machine has cores.
const MAX_THREADS: usize = 1024;
/// Trials per thread that are held in memory until they can be passed on in order. Enough that
/// waiting for the last of a batch costs about 1%.
const BATCH: usize = 64;

/// Every strategy in every scenario, on the same seeded trials.
#[derive(Clone)]
#[must_use]
pub struct Bench {
    scenarios: Vec<Scenario>,
    strategies: Vec<Arc<dyn Strategy>>,
    trials: Range<u64>,
    seed: u64,
    threads: Option<usize>,
    timing: bool,
    command: Option<String>,
    factory: Factory,
    cancel: CancellationToken,
    progress: Arc<dyn Fn(&Trial) + Send + Sync>,
}

impl Bench {
    /// Trials 0 to 99 of seed 0, on all cores.
    pub fn new(
        scenarios: impl IntoIterator<Item = Scenario>,
        strategies: impl IntoIterator<Item = Arc<dyn Strategy>>,
    ) -> Self {
        Self {
            scenarios: scenarios.into_iter().collect(),
            strategies: strategies.into_iter().collect(),
            trials: 0..100,
            seed: 0,
            threads: None,
            timing: false,
            command: None,
            factory: Factory::default(),
            cancel: CancellationToken::new(),
            progress: Arc::new(|_| {}),
        }
    }

    /// Sets the indices of the trials to run: from 1 to [`MAX_TRIALS`] of them.
    pub fn with_trials(self, trials: Range<u64>) -> Self {
        Self { trials, ..self }
    }

    /// Sets the seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of threads, up to 1,024; `None` is one per core. Results do not depend on it.
    pub fn with_threads(self, threads: Option<usize>) -> Self {
        Self { threads, ..self }
    }

    /// Also reports thinking time, the one figure that differs from run to run.
    pub fn with_timing(self, timing: bool) -> Self {
        Self { timing, ..self }
    }

    /// Names a shell command that replays a trial when given `--scenario`, `--strategy`, `--seed`
    /// and `--trial`. Without one, a replay is written as a call of [`Trial::run`].
    pub fn with_replay_command(self, command: impl Into<String>) -> Self {
        Self { command: Some(command.into()), ..self }
    }

    /// Runs fault campaigns through the caller's devices, such as drivers in front of emulators.
    /// Other scenarios do not use them.
    ///
    /// `open` gets the simulator's settings, seed and misalignment, and may speed up the axes. It is
    /// called at least twice for each trial, each time inside a new single-threaded runtime.
    pub fn with_devices<F: Future<Output = Result<Devices>> + 'static>(
        self,
        clock: Clock,
        open: impl Fn(Config, u64, [f64; 3]) -> F + Send + Sync + 'static,
    ) -> Self {
        Self { factory: Factory::new(clock, open), ..self }
    }

    /// Ends the bench early on `cancel`, with the results so far.
    pub fn with_cancel(self, cancel: CancellationToken) -> Self {
        Self { cancel, ..self }
    }

    /// Calls `progress` as each trial ends, on its thread and in no fixed order.
    pub fn on_progress(self, progress: impl Fn(&Trial) + Send + Sync + 'static) -> Self {
        Self { progress: Arc::new(progress), ..self }
    }

    /// The number of trials in all, or an error if the bench cannot run.
    pub fn total_trials(&self) -> Result<u64> {
        let trials = self.trials.end.saturating_sub(self.trials.start);
        let scenarios = repeated(self.scenarios.iter().map(Scenario::name));
        let strategies = repeated(self.strategies.iter().map(|strategy| strategy.name()));
        let message = if self.scenarios.is_empty() || self.strategies.is_empty() {
            "a bench needs a scenario and a strategy".into()
        } else if let Some(name) = scenarios.or(strategies) {
            format!(
                "`{name}` appears twice, so its results could not be told apart; drop or rename one"
            )
        } else if !(1..=MAX_TRIALS).contains(&trials) {
            format!("cannot run {trials} trials; choose from 1 to {MAX_TRIALS}")
        } else if let Some(threads) = self.threads.filter(|n| !(1..=MAX_THREADS).contains(n)) {
            format!("cannot use {threads} threads; choose from 1 to {MAX_THREADS}")
        } else {
            return Ok(trials * (self.scenarios.len() * self.strategies.len()) as u64);
        };
        Err(Error::new(ErrorKind::InvalidInput, message))
    }

    /// Runs the bench.
    pub fn run(&self) -> Result<Results> {
        self.run_with(|_| Ok(()))
    }

    /// Runs the bench, and hands each trial to `sink`: by scenario, then strategy, then index.
    pub fn run_with(&self, mut sink: impl FnMut(&Trial) -> Result<()>) -> Result<Results> {
        self.total_trials()?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build();
        let pool = pool.map_err(|error| {
            Error::wrap(ErrorKind::Device, error).with_note("ask for fewer threads")
        })?;
        let mut summaries = Vec::new();
        for scenario in &self.scenarios {
            for strategy in &self.strategies {
                let tally = self.tally(&pool, scenario, strategy.as_ref(), &mut sink)?;
                let (name, description) = (scenario.name(), scenario.description());
                summaries.extend(tally.summary(name, description, strategy.name(), self.timing));
            }
        }
        Ok(Results {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            seed: self.seed,
            cancelled: self.cancel.is_cancelled(),
            summaries,
        })
    }

    /// The trials of shard `number` of `count` nearly equal ones, counted from 1.
    pub fn shard_range(&self, number: u64, count: u64) -> Result<Range<u64>> {
        self.check_shardable()?;
        let trials = self.trials.end - self.trials.start;
        let message = if !(1..=trials).contains(&count) {
            format!("cannot split {trials} trials into {count} shards; choose from 1 to {trials}")
        } else if !(1..=count).contains(&number) {
            format!("there is no shard {number}/{count}; they count from 1 to {count}")
        } else {
            let edge = |number| self.trials.start + trials * number / count;
            return Ok(edge(number - 1)..edge(number));
        };
        Err(Error::new(ErrorKind::InvalidInput, message))
    }

    /// Runs only the trials in `range`, of every scenario and strategy, for a
    /// [`Merge`](crate::Merge). It also gives the results of those trials alone.
    pub fn run_shard(&self, range: Range<u64>) -> Result<(Shard, Results)> {
        self.check_shardable()?;
        if range.start < self.trials.start || range.end > self.trials.end {
            let message = format!("trials {range:?} are not among the bench's, {:?}", self.trials);
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let mut trials = Vec::new();
        let results = self.clone().with_trials(range.clone()).run_with(|trial| {
            trials.push(trial.clone());
            Ok(())
        })?;
        let recipe = Recipe {
            version: results.version.clone(),
            seed: self.seed,
            trials: self.trials.clone(),
            scenarios: self.scenarios.iter().map(Sheet::of).collect(),
            strategies: self.strategies.iter().map(|strategy| strategy.name().into()).collect(),
            timing: self.timing,
            command: self.command.clone(),
        };
        Ok((Shard::new(recipe, range, results.cancelled, trials), results))
    }

    fn check_shardable(&self) -> Result<()> {
        let total = self.total_trials()?;
        if total <= MAX_SHARDED_TRIALS {
            return Ok(());
        }
        let message = format!(
            "a bench in shards may have {MAX_SHARDED_TRIALS} trials in all, not {total}; run \
             fewer, or one scenario at a time"
        );
        Err(Error::new(ErrorKind::InvalidInput, message))
    }

    fn tally(
        &self,
        pool: &rayon::ThreadPool,
        scenario: &Scenario,
        strategy: &dyn Strategy,
        sink: &mut impl FnMut(&Trial) -> Result<()>,
    ) -> Result<Tally> {
        let mut tally = Tally::default();
        let mut indices = self.trials.clone();
        while !indices.is_empty() {
            let batch = indices.by_ref().take(BATCH * pool.current_num_threads());
            // The bridge hands out indices in order, so a cancel wastes only the trials under way.
            let run = |index| (index, self.trial(scenario, strategy, index));
            let mut done: Vec<_> = pool.install(|| batch.par_bridge().map(run).collect());
            done.sort_by_key(|(index, _)| *index);
            for (_, trial) in done {
                let Some(trial) = trial? else { return Ok(tally) };
                sink(&trial)?;
                tally.add(trial, |trial| replay(self.command.as_deref(), scenario.source(), trial));
            }
        }
        Ok(tally)
    }

    /// `None` if it was cancelled.
    fn trial(
        &self,
        scenario: &Scenario,
        strategy: &dyn Strategy,
        index: u64,
    ) -> Result<Option<Trial>> {
        if self.cancel.is_cancelled() {
            return Ok(None);
        }
        let trial =
            Trial::run_until(scenario, strategy, self.seed, index, &self.factory, &self.cancel)?;
        Ok(Some(trial).filter(|_| !self.cancel.is_cancelled()).inspect(&*self.progress))
    }
}

/// How to run `trial` of the scenario at `source` again.
pub(crate) fn replay(command: Option<&str>, source: &str, trial: &Trial) -> String {
    let Trial { seed, index, .. } = trial;
    let Some(command) = command else {
        return format!("Trial::run(&scenario, &strategy, {seed}, {index})");
    };
    let quoter = shlex::Quoter::new().allow_nul(true);
    let [scenario, strategy] =
        [source, &trial.strategy].map(|word| quoter.quote(word).unwrap_or_default());
    format!("{command} --scenario {scenario} --strategy {strategy} --seed {seed} --trial {index}")
}

fn repeated<'a>(mut names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.find(|name| !seen.insert(*name))
}

impl std::fmt::Debug for Bench {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Bench")
            .field("scenarios", &self.scenarios)
            .field("trials", &self.trials)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}
