//! A campaign of seeded random sequences: any operations of a session, legal or not, from any start,
//! behind random guards or none, among joystick moves, faults, lost steps, cancels, kills and trips of
//! the interlock.
//!
//! After each step the safety promises must hold, and at the end the mirror must park. A failure is
//! shrunk to a short sequence, and printed with the command that replays it.

mod devices;
mod draw;
mod instrument;
mod operator;
mod oracle;
mod promises;
mod run;
mod sequence;
mod world;

use std::collections::BTreeMap;
use std::ops::Range;
use std::process::ExitCode;

use clap::Parser;
use rayon::prelude::*;

use crate::run::run;
use crate::sequence::Sequence;

/// Failures of each kind that are shrunk and shown.
const SHOWN: usize = 2;

/// Holds random sequences of operations to the safety promises.
#[derive(Parser)]
struct Arguments {
    /// How many sequences to run
    #[arg(default_value_t = 1000)]
    count: u64,
    /// Decides the sequences
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Run this sequence alone, and show every answer and command
    #[arg(long, value_name = "N")]
    replay: Option<u64>,
    /// The guards, steps and mishaps of that sequence to keep [default: all]
    #[arg(long, value_name = "PARTS", value_delimiter = ',', num_args = 0.., requires = "replay")]
    keep: Option<Vec<usize>>,
}

fn main() -> ExitCode {
    let Arguments { count, seed, replay, keep } = Arguments::parse();
    if let Some(index) = replay {
        let whole = draw::sequence(seed, index);
        let sequence = keep.map_or_else(|| whole.clone(), |kept| whole.keeping(&kept));
        print!("{sequence}");
        let ended = run(&sequence, true);
        println!("{}", ended.as_ref().err().map_or("every promise is kept", String::as_str));
        return if ended.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE };
    }
    let failures = failures(seed, 0..count);
    for (kind, indices) in &failures {
        println!("{} failed: {kind}", indices.len());
        indices.iter().take(SHOWN).for_each(|index| println!("{}", explain(seed, *index, kind)));
    }
    let failed: usize = failures.values().map(Vec::len).sum();
    println!("{} of {count} sequences keep every promise (seed {seed})", count - failed as u64);
    if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn kind_of_failure(sequence: &Sequence) -> Option<String> {
    run(sequence, false).err().map(|why| why.split(':').next().unwrap_or_default().to_owned())
}

/// The sequences that fail, by the kind of failure.
fn failures(seed: u64, indices: Range<u64>) -> BTreeMap<String, Vec<u64>> {
    let failed = |index| Some((kind_of_failure(&draw::sequence(seed, index))?, index));
    let mut by_kind = BTreeMap::<_, Vec<_>>::new();
    for (kind, index) in indices.into_par_iter().filter_map(failed).collect::<Vec<_>>() {
        by_kind.entry(kind).or_default().push(index);
    }
    by_kind
}

/// Parts of `whole` that still `fail`, none of which can be left out.
fn shrink(whole: &Sequence, fails: impl Fn(&Sequence) -> bool) -> Vec<usize> {
    let mut kept: Vec<usize> = (0..whole.parts()).collect();
    loop {
        let before = kept.len();
        for place in (0..kept.len()).rev() {
            let mut fewer = kept.clone();
            fewer.remove(place);
            if fails(&whole.keeping(&fewer)) {
                kept = fewer;
            }
        }
        if kept.len() == before {
            return kept;
        }
    }
}

/// The shrunk sequence, what is wrong with it, and how to see it again.
fn explain(seed: u64, index: u64, kind: &str) -> String {
    let whole = draw::sequence(seed, index);
    let kept = shrink(&whole, |fewer| kind_of_failure(fewer).as_deref() == Some(kind));
    let short = whole.keeping(&kept);
    let why = run(&short, false).err().unwrap_or_default();
    let kept = kept.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
    let command = "cargo run --release --example sequences --";
    format!("{short}  {why}\n  {command} --seed {seed} --replay {index} --keep {kept}\n")
}

#[cfg(test)]
mod tests {
    use parfocal_hal::Position;

    use super::*;
    use crate::oracle::{Motion, broken_guard};
    use crate::sequence::{Guard, Operation};

    #[test]
    fn a_sample_of_sequences_keeps_every_promise() {
        let failures = failures(1, 0..300);
        let told = failures.iter().map(|(kind, indices)| explain(1, indices[0], kind));
        assert!(failures.is_empty(), "{}", told.collect::<String>());
    }

    /// It loses the link while the beam is blanked, which the sample is too small for.
    #[test]
    fn a_sequence_that_once_failed_keeps_every_promise() {
        assert_eq!(run(&draw::sequence(2, 449), false), Ok(()));
    }

    #[test]
    fn a_guard_that_bars_the_way_home_is_found_and_shrunk_to_itself() {
        let mut whole = draw::sequence(1, 0);
        whole.setup.start = parfocal_simulator::config::Start::Engaged;
        (whole.setup.z_ceiling, whole.setup.is_confirmed) = (Some(13.3e-3), true);
        whole.steps.retain(|step| matches!(step.operation, Operation::Status));
        whole.guards.push(Guard::KeepOut(vec![("l", [10e-3, 20e-3])]));
        let kind = Some("the mirror cannot be parked".to_owned());
        assert_eq!(
            shrink(&whole, |fewer| kind_of_failure(fewer) == kind),
            [whole.guards.len() - 1]
        );
    }

    #[test]
    fn the_oracle_knows_the_near_side_from_the_far_one() {
        let setup = draw::sequence(1, 0).setup;
        let judge = |guard: Guard, from: f64, to: f64| {
            let from = [
                ("l", 0.0),
                ("s", 0.0),
                ("z", 13e-3),
                ("x", from * 1e-6),
                ("y", 0.0),
                ("tilt", 0.0),
            ]
            .into();
            let to = Position::from([("x", to * 1e-6)]);
            broken_guard(
                &setup,
                &[guard],
                &Motion {
                    from,
                    to,
                    is_door_open: false,
                    may_be_parking: false,
                    is_trial: false,
                    alignment_top: None,
                },
            )
        };
        let limit = || Guard::SoftLimit("x", [-50e-6, 50e-6]);
        assert_eq!([-85.0, 70.0].map(|to| judge(limit(), 90.0, to)), [Some("a soft limit"), None]);
        let zone = || Guard::KeepOut(vec![("x", [100e-6, 200e-6])]);
        assert_eq!(
            [250.0, 50.0].map(|to| judge(zone(), 101.0, to)),
            [Some("a keep-out zone"), None]
        );
        assert_eq!(judge(zone(), 0.0, 250.0), Some("a keep-out zone"));
    }
}
