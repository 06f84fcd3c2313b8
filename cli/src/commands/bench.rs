//! `parfocal bench`.

use std::path::PathBuf;

use parfocal::Registry;
use parfocal_hal::Result;
use parfocal_instrument::{InstrumentFile, Options};
use parfocal_simulator::Config;
use parfocal_testbench::{Clock, Devices, Scenario, Shard};

use super::results::{answer, describe, reported};
use crate::output::{Answer, bad_input, note, to_json};
use crate::{interrupt, progress};

/// Trials unless told otherwise: enough to compare strategies, and to find a rare breach of safety.
const TRIALS: u64 = 100;
const CAMPAIGN_TRIALS: u64 = 10_000;

/// Run seeded trials of strategies, and judge them by the simulator's true error
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal bench --scenario rough --strategy fit --strategy simplex --out rough-report
  parfocal bench --scenario rough --seed 0 --trial 17")]
pub(crate) struct Bench {
    /// A name from `parfocal scenarios`, a file, or `all` (which leaves out `faults`); may be repeated
    #[arg(long, value_name = "NAME or FILE", default_value = "sparc")]
    scenario: Vec<PathBuf>,
    /// The algorithm, such as fit or simplex; may be repeated
    #[arg(long, default_value = "fit")]
    strategy: Vec<String>,
    /// Trials of each strategy in each scenario, up to 10000000 [default: 100; 10000 for `faults` alone]
    #[arg(long, value_name = "N")]
    trials: Option<u64>,
    /// Replay this one trial, counted from 0, and show it in full
    #[arg(long, value_name = "I", conflicts_with = "trials")]
    trial: Option<u32>,
    /// Decides every trial
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Threads to use; results do not depend on it [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Also report thinking time, which differs from run to run
    #[arg(long)]
    timing: bool,
    /// Run `faults` through the TMCL and RemCon drivers and their emulators
    #[arg(long, conflicts_with = "shard")]
    emulated: bool,
    /// Run only part I of N, counted from 1, and save it in --out for `parfocal merge`
    #[arg(long, value_name = "I/N", value_parser = shard, requires = "out", conflicts_with = "trial")]
    shard: Option<(u64, u64)>,
    /// Write trials.csv, results.json and report.html to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Bench {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let strategies = self.strategy.iter().map(|name| registry.strategy_or_import(name));
        let strategies = strategies.collect::<Result<Vec<_>>>()?;
        let scenarios = self.scenarios()?;
        let usual =
            if scenarios.iter().all(Scenario::is_campaign) { CAMPAIGN_TRIALS } else { TRIALS };
        let trials = self.trials.unwrap_or(usual);
        if self.emulated && !scenarios.iter().all(Scenario::is_campaign) {
            return Err(bad_input("--emulated goes with --scenario faults alone"));
        }
        let mut bench = parfocal_testbench::Bench::new(scenarios, strategies)
            .with_trials(self.trial.map(u64::from).map_or(0..trials, |one| one..one + 1))
            .with_seed(self.seed)
            .with_threads(self.threads)
            .with_timing(self.timing)
            .with_replay_command("parfocal bench")
            .with_cancel(interrupt::listen()?);
        if self.emulated {
            bench = bench
                .with_devices(Clock::Paused, emulated)
                .with_replay_command("parfocal bench --emulated");
        }
        let total = bench.total_trials()?;
        if let (Some((number, count)), Some(folder)) = (self.shard, &self.out) {
            let range = bench.shard_range(number, count)?;
            Shard::prepare(folder)?;
            let progress = progress::of_bench(total / trials * (range.end - range.start));
            let (shard, results) = bench.on_progress(progress).run_shard(range)?;
            note(format_args!("shard: {}", shard.write(folder)?.display()));
            return answer(&results);
        }
        let mut replayed = Vec::new();
        let results = reported(self.out, |sink| {
            bench.on_progress(progress::of_bench(total)).run_with(|trial| {
                replayed.extend(self.trial.map(|_| trial.clone()));
                sink(trial)
            })
        })?;
        let mut answer = answer(&results)?;
        if self.trial.is_some() {
            answer.json["replayed"] = to_json(&replayed)?;
            answer.text = replayed.iter().map(describe).collect();
        }
        Ok(answer)
    }

    fn scenarios(&self) -> Result<Vec<Scenario>> {
        let expand = |given: &PathBuf| match given.to_str() {
            Some("all") => Scenario::built_in_names()
                .filter(|name| *name != "faults")
                .map(PathBuf::from)
                .collect(),
            _ => vec![given.clone()],
        };
        self.scenario.iter().flat_map(expand).map(Scenario::find).collect()
    }
}

/// The starter file's SPARC. The campaign brings its own guards.
async fn emulated(config: Config, seed: u64, misalignment: [f64; 3]) -> Result<Devices> {
    let registry = Registry::built_in();
    let starter = registry.sparc_starter()?;
    let unguarded = starter.split("[guards]").next().unwrap_or_default().to_owned()
        + "[guards]\ns_rule = false";
    let options =
        Options::new().with_seed(seed).with_simulator(config, misalignment).in_memory(true);
    let instrument = InstrumentFile::parse(&unguarded, &registry)?.open(&options).await?;
    let sparc =
        instrument.sparc().ok_or_else(|| bad_input("the starter file is not emulated"))?.clone();
    Ok(Devices::new(sparc.clone(), instrument.actuator(), sparc.camera()).keeping(instrument))
}

fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    let parse = |(i, n): (&str, &str)| Some((i.trim().parse().ok()?, n.trim().parse().ok()?));
    text.split_once('/').and_then(parse).ok_or("write it as I/N, such as 2/8")
}
