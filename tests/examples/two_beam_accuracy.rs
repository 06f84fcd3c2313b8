//! Prints how often each two-beam routine reaches its target on the simulator.
//!
//! Usage: `two_beam_accuracy [TRIALS] [FIRST_SEED] [NAME]`.
#![allow(clippy::unwrap_used)]

#[path = "../src/routines/two_beam_trials.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod trials;

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() {
    let number =
        |index, usual| std::env::args().nth(index).map_or(usual, |word| word.parse().unwrap());
    let (count, first, only): (u64, u64, _) =
        (number(1, 200), number(2, 2000), std::env::args().nth(3));
    for (name, limits) in trials::TRIALS {
        if only.as_ref().is_some_and(|only| only != name) {
            continue;
        }
        let (mut good, mut worst) = (0, vec![0.0_f64; limits.len()]);
        for seed in first..first + count {
            match trials::trial(name, seed).await {
                Ok(errors) => {
                    match errors.iter().zip(limits).all(|(error, (_, limit))| error <= limit) {
                        true => good += 1,
                        false => eprintln!("{name}, seed {seed}: done, but off by {errors:.2?}"),
                    }
                    worst
                        .iter_mut()
                        .zip(errors)
                        .for_each(|(worst, error)| *worst = worst.max(error));
                }
                Err(reason) => eprintln!("{name}, seed {seed}: {reason}"),
            }
        }
        println!("{name:18} {good} of {count} within {limits:?}; worst of those done: {worst:.2?}");
    }
}
