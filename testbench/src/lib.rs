//! Seeded trials of alignment strategies, judged by what really happened in the simulator.
//!
//! | to | use |
//! |---|---|
//! | describe an instrument, a start and what counts as success | [`Scenario`] |
//! | run and judge one alignment | [`Trial`] |
//! | run many on all cores | [`Bench`], which gives a [`Summary`] of each strategy |
//! | run the fault campaign through drivers | [`Bench::with_devices`] |
//! | spread them over machines | [`Bench::run_shard`], which gives a [`Shard`], and [`Merge`] |
//! | save CSV, JSON and an HTML report | [`BenchReport`] |
//!
//! ```
//! use std::sync::Arc;
//!
//! use parfocal_align::Fit;
//! use parfocal_testbench::{Bench, Scenario};
//!
//! let bench = Bench::new([Scenario::built_in("z-only")?], [Arc::new(Fit::new()) as _]);
//! let results = bench.with_trials(0..4).run()?;
//! assert_eq!(results.summaries[0].envelope_violations, 0);
//! println!("{results}");
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod bench;
mod campaign;
mod judge;
mod merge;
mod report;
mod scenario;
mod shard;
mod statistics;
mod summary;
mod thinking;
mod trial;

pub use bench::{Bench, MAX_TRIALS};
pub use campaign::{Clock, Devices, Disturbance};
pub use merge::Merge;
pub use report::BenchReport;
pub use scenario::{Scenario, Setup};
pub use shard::{MAX_SHARDED_TRIALS, Shard};
pub use summary::{Case, FailedTrial, Results, Summary};
pub use trial::Trial;
