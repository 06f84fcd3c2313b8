//! Shards put together again.

use parfocal_hal::{Result, invalid};

use crate::bench::replay;
use crate::shard::{Content, Entry};
use crate::summary::{FORMAT, Tally};
use crate::{Results, Shard, Trial};

/// Every shard of one bench, each exactly once. It gives what that bench gives when run whole.
///
/// ```
/// use parfocal_testbench::{Bench, Merge, Scenario, Shard};
///
/// let bench = Bench::new([Scenario::built_in("z-only")?], [std::sync::Arc::new(parfocal_align::Fit::new()) as _]);
/// let bench = bench.with_trials(0..3);
/// let mut shards = Vec::new();
/// for range in [2..3, 0..2] {
///     let sent = bench.run_shard(range.clone())?.0.to_json()?;
///     shards.push((format!("worker {range:?}"), Shard::from_json(&sent)?));
/// }
/// assert_eq!(Merge::new(shards)?.run()?.to_string(), bench.run()?.to_string());
/// # Ok::<(), parfocal_hal::Error>(())
/// ```
#[derive(Debug)]
pub struct Merge(Vec<Content>);

impl Merge {
    /// Takes shards in any order, each with the name that an error should call it. Refuses missing,
    /// repeated, cancelled and damaged shards, and shards of different benches.
    pub fn new(shards: impl IntoIterator<Item = (String, Shard)>) -> Result<Self> {
        let mut shards: Vec<_> = shards.into_iter().collect();
        shards.sort_by_key(|(_, shard)| shard.0.range.start);
        let Some((first, Shard(Content { bench, .. }))) = shards.first() else {
            return Err(invalid("there is no shard to merge"));
        };
        for (name, shard) in &shards {
            let message = if let Some(what) = bench.difference(&shard.0.bench) {
                format!("{first} and {name} differ in their {what}; merge shards of one bench")
            } else if shard.0.cancelled {
                format!("{name} was cancelled; run it again")
            } else if !shard.is_whole() {
                format!("{name} does not hold the trials that it should; run it again")
            } else {
                continue;
            };
            return Err(invalid(message));
        }
        let (mut next, mut before, mut gaps) = (bench.trials.start, first, Vec::new());
        for (name, Shard(Content { range, .. })) in &shards {
            if range.start < next {
                let index = range.start;
                let message = format!("{before} and {name} both hold trial {index}; drop one");
                return Err(invalid(message));
            }
            if range.start > next {
                gaps.push(format!("{next} to {} (before {name})", range.start - 1));
            }
            (next, before) = (range.end, name);
        }
        if next < bench.trials.end {
            gaps.push(format!("{next} to {} (after {before})", bench.trials.end - 1));
        }
        if !gaps.is_empty() {
            let gaps = gaps.join(", ");
            return Err(invalid(format!("trials {gaps} are missing; add their shards")));
        }
        Ok(Self(shards.into_iter().map(|(_, shard)| shard.0).collect()))
    }

    /// The results.
    pub fn run(&self) -> Result<Results> {
        self.run_with(|_| Ok(()))
    }

    /// The same, handing each trial to `sink` as [`Bench::run_with`](crate::Bench::run_with) does.
    pub fn run_with(&self, mut sink: impl FnMut(&Trial) -> Result<()>) -> Result<Results> {
        let bench = &self.0[0].bench;
        let mut queues: Vec<_> = self.0.iter().map(|shard| shard.trials.iter()).collect();
        let mut summaries = Vec::new();
        for sheet in &bench.scenarios {
            for strategy in &bench.strategies {
                let mut tally = Tally::default();
                let entries = self.0.iter().zip(&mut queues);
                let entries = entries.flat_map(|(shard, queue)| shard.range.clone().zip(queue));
                for (_, Entry { trial, thinking_seconds }) in entries {
                    sink(trial)?;
                    let trial =
                        Trial { thinking_seconds: thinking_seconds.clone(), ..trial.clone() };
                    tally
                        .add(trial, |trial| replay(bench.command.as_deref(), &sheet.source, trial));
                }
                summaries.extend(tally.summary(
                    &sheet.name,
                    &sheet.description,
                    strategy,
                    bench.timing,
                ));
            }
        }
        let (version, seed) = (bench.version.clone(), bench.seed);
        Ok(Results { format: FORMAT, version, seed, cancelled: false, summaries })
    }
}
