//! The fault campaign for milling. It prints how many trials of each mishap keep every promise.
//!
//! Usage: `milling_faults [TRIALS] [SEED]`.
#![allow(clippy::unwrap_used)]

#[path = "../src/testbench/milling_faults/mod.rs"]
mod campaign;

use std::collections::BTreeMap;
use std::process::ExitCode;

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> ExitCode {
    let number =
        |index, usual| std::env::args().nth(index).map_or(usual, |word| word.parse().unwrap());
    let mut counts = BTreeMap::<String, [u64; 2]>::new();
    for index in 0..number(1, 10_000) {
        let evidence = campaign::trial(number(2, 1), index).await;
        let [kept, all] = counts.entry(format!("{:?}", evidence.mishap)).or_default();
        *all += 1;
        match evidence.broken() {
            Some(why) => eprintln!("trial {index}: {why}"),
            None => *kept += 1,
        }
    }
    counts.iter().for_each(|(mishap, [kept, all])| println!("{mishap:20} {kept} of {all}"));
    ExitCode::from(u8::from(counts.values().any(|[kept, all]| kept != all)))
}
