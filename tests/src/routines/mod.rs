//! The routines on the simulated column.

mod acquiring;
mod lists;
mod milling_mishaps;
mod milling_safely;
mod misses;
mod montages;
mod protocols;
mod returning;
mod scales;
mod stale;
mod stigmating;
mod trials;
mod two_beam_trials;
mod two_beams;

/// `cargo run --release --example accuracy` runs the full 200.
#[tokio::test(start_paused = true)]
async fn every_routine_reaches_its_target_on_a_small_sample() {
    for (name, unit, limit) in trials::TRIALS {
        for seed in 0..2 {
            let result = trials::trial(name, &trials::Scenario::default(), seed).await;
            assert!(
                result.as_ref().is_ok_and(|(error, _)| *error <= limit),
                "{name}, seed {seed}: {result:?} {unit}"
            );
        }
    }
}
