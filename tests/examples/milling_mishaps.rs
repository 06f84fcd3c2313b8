//! Prints how many runs end well that are killed, suspended, stopped, or finished on a second visit.
//!
//! Usage: `milling_mishaps [TRIALS] [FIRST_SEED]`.
#![allow(clippy::unwrap_used)]

#[path = "../src/routines/milling_mishaps.rs"]
mod campaign;

use std::process::ExitCode;

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> ExitCode {
    let number =
        |index, usual| std::env::args().nth(index).map_or(usual, |word| word.parse().unwrap());
    let (count, first): (u64, u64) = (number(1, 10_000), number(2, 1000));
    let (mut broken, mut chosen) = (0, 0);
    for (seed, mishap) in (first..first + count).zip(campaign::MISHAPS.into_iter().cycle()) {
        match campaign::trial(mishap, seed).await {
            Ok(had_to_choose) => chosen += u64::from(had_to_choose),
            Err(why) => {
                eprintln!("{mishap:?}, seed {seed}: {why}");
                broken += 1;
            }
        }
    }
    println!(
        "{} of {count} keep every promise; in {chosen} the user had to choose",
        count - broken
    );
    ExitCode::from(u8::from(broken > 0))
}
