//! One alignment on a paused clock.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

use parfocal_align::{Alignment, Calibration, Strategy, Verdict};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Position, Result};
use serde::{Deserialize, Serialize};
use tokio::runtime::{Builder, Runtime};

use crate::campaign::{Campaign, Factory};
use crate::judge::{Claim, Judge};
use crate::scenario::{Dice, Goal};
use crate::thinking::Stopwatch;
use crate::{Clock, Disturbance, Scenario, Setup};

/// One judged alignment, in SI units. Its scenario, strategy, seed and index decide all of it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Trial {
    /// The scenario's name.
    pub scenario: String,
    /// The strategy's name.
    pub strategy: String,
    /// The bench's seed.
    pub seed: u64,
    /// Which trial of that seed, from 0.
    pub index: u64,
    /// Why the judge failed it; `None` for a success.
    pub failure: Option<String>,
    /// The alignment's own verdict.
    pub status: Verdict,
    /// The alignment's own reason.
    pub reason: String,
    /// Exposures begun.
    pub frames: u64,
    /// Time on the instrument's clock.
    pub instrument_seconds: f64,
    /// How far `l`, `s` and `z` were past the best position before.
    pub start_misalignment: [f64; 3],
    /// How far they were past it after.
    pub misalignment: [f64; 3],
    /// The length of `misalignment`.
    pub true_error: f64,
    /// The uncertainty that the strategy stated.
    pub uncertainty: Option<Position>,
    /// Whether that covers the true error on every axis searched.
    pub covered: bool,
    /// Whether the verdict is `aligned` with a true error over 2 µm.
    pub false_aligned: bool,
    /// Whether the verdict is not `aligned`, and the true error has grown by over 2 µm more than
    /// drift explains. Never in a fault campaign, where parking is the right thing to do.
    #[serde(default)]
    pub left_worse: bool,
    /// Whether an axis was sent, or went, outside the search range, or moved without being searched.
    pub envelope_violation: bool,
    /// How many times the sample touched the mirror.
    pub collisions: usize,
    /// The operation and the fault, in a fault campaign.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disturbance: Option<Disturbance>,
    #[serde(skip)]
    pub(crate) thinking_seconds: Vec<f64>,
}

impl Trial {
    /// Runs and judges trial `index` of `seed` on a runtime of its own, so not from async code.
    ///
    /// A strategy that fails or panics makes a failed trial. An error means that the scenario drew
    /// an impossible instrument.
    pub fn run(
        scenario: &Scenario,
        strategy: &dyn Strategy,
        seed: u64,
        index: u64,
    ) -> Result<Self> {
        Self::run_until(
            scenario,
            strategy,
            seed,
            index,
            &Factory::default(),
            &CancellationToken::new(),
        )
    }

    /// Whether the judge passed it.
    pub fn succeeded(&self) -> bool {
        self.failure.is_none()
    }

    pub(crate) fn run_until(
        scenario: &Scenario,
        strategy: &dyn Strategy,
        seed: u64,
        index: u64,
        factory: &Factory,
        cancel: &CancellationToken,
    ) -> Result<Self> {
        let setup = scenario.setup(seed, index)?;
        let mut calibration = None;
        if setup.has_earlier_run {
            let earlier = attempt(&scenario.earlier_setup(seed, index)?, strategy, None, cancel)?;
            calibration = earlier.1;
        }
        let trial = if setup.goal == Goal::Safe {
            Campaign::new(&setup, strategy, factory, Dice::Seeded { seed, index }).run(cancel)?
        } else {
            attempt(&setup, strategy, calibration, cancel)?.0
        };
        let (scenario, strategy) = (scenario.name().into(), strategy.name().into());
        Ok(Self { scenario, strategy, seed, index, ..trial })
    }
}

/// One run, judged but not yet labelled, and what it learnt.
fn attempt(
    setup: &Setup,
    strategy: &dyn Strategy,
    calibration: Option<Calibration>,
    cancel: &CancellationToken,
) -> Result<(Trial, Option<Calibration>)> {
    let runtime = runtime(Clock::Paused)?;
    let _paused_clock = runtime.enter();
    let (sparc, mirror) = setup.open()?;
    let judge = Judge::new(setup, sparc.truth());

    let stopwatch = Arc::new(Mutex::new(Stopwatch::default()));
    let listener = stopwatch.clone();
    let alignment = Alignment::new(mirror)
        .with_settings(setup.settings.clone())
        .with_calibration(calibration)
        .on_event(move |event| parfocal_hal::lock(&listener).note(event));
    let (claim, learnt) = match guarded(|| runtime.block_on(alignment.run(strategy, cancel))) {
        Ok(outcome) => (Claim::from(outcome.clone()), outcome.calibration),
        Err(reason) => (Claim::plain(Verdict::Failed, reason), None),
    };
    let mut trial = judge.rule(claim, &runtime.block_on(crate::judge::read_back(&sparc))?);
    let mut stopwatch = parfocal_hal::lock(&stopwatch);
    trial.thinking_seconds = std::mem::take(&mut stopwatch.seconds);
    Ok((trial, learnt))
}

pub(crate) fn runtime(clock: Clock) -> Result<Runtime> {
    let mut builder = Builder::new_current_thread();
    match clock {
        Clock::Paused => builder.enable_time().start_paused(true),
        Clock::Real => builder.enable_all(),
    };
    builder.build().map_err(|error| Error::wrap(ErrorKind::Device, error))
}

/// Strategies under development panic, and one bad trial must not lose the rest of a bench.
pub(crate) fn guarded<T>(run: impl FnOnce() -> Result<T>) -> Result<T, String> {
    let outcome = catch_unwind(AssertUnwindSafe(run)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
        format!("the strategy panicked: {}", text.unwrap_or("no message"))
    })?;
    outcome.map_err(|error| error.to_string())
}
