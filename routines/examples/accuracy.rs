//! Prints how often each routine reaches its target on the simulated column.
//!
//! Usage: `accuracy [TRIALS] [FIRST_SEED] [NAME]`
#![allow(clippy::unwrap_used)]

#[path = "../tests/routines/trials.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod trials;

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() {
    let number =
        |index, usual| std::env::args().nth(index).map_or(usual, |word| word.parse().unwrap());
    let (count, first, only): (u64, u64, _) =
        (number(1, 200), number(2, 2000), std::env::args().nth(3).unwrap_or_default());
    for (name, unit, limit) in trials::TRIALS.into_iter().filter(|(name, ..)| name.contains(&only))
    {
        let mut results = Vec::new();
        for seed in first..first + count {
            match trials::trial(name, seed).await {
                Ok(result) => results.push(result),
                Err(reason) => eprintln!("{name}, seed {seed}: {reason}"),
            }
        }
        let errors = || results.iter().map(|(error, _)| *error);
        let rms = (errors().map(|error| error * error).sum::<f64>() / results.len() as f64).sqrt();
        let (good, worst) =
            (errors().filter(|error| *error <= limit).count(), errors().fold(0.0, f64::max));
        let frames = results.iter().map(|(_, frames)| *frames).max().unwrap_or(0);
        println!(
            "{name:16} {good} of {count} within {limit}; rms {rms:.3}, worst {worst:.3} ({unit}); at most {frames} frames"
        );
    }
}
