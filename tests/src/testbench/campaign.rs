//! The fault campaign, on sound devices and on broken ones.

use std::sync::Arc;
use std::time::Duration;

use parfocal_align::{Conclusion, Strategy};
use parfocal_hal::adapters::Combined;
use parfocal_hal::{Actuator, Axis, Position, Result, Status, async_trait};
use parfocal_simulator::Sparc;
use parfocal_testbench::{Bench, Clock, Devices, Scenario};

use crate::testbench::scripted::says;

fn campaign(strategy: Arc<dyn Strategy>, trials: u64) -> Bench {
    Bench::new([Scenario::built_in("faults").unwrap()], [strategy]).with_trials(0..trials)
}

#[test]
fn a_sample_keeps_every_promise_and_every_fault_strikes() {
    let summary = &campaign(crate::testbench::strategy("fit"), 30).run().unwrap().summaries[0];
    assert_eq!(summary.successes, 30, "{:?}", summary.failed_trials);
    assert_eq!(summary.breakdown.iter().map(|case| case.trials).sum::<u64>(), 30);
    assert!(summary.breakdown.iter().all(|case| case.fault != "none"));
}

/// An actuator that takes 30 ms to pass on a stop.
struct Slow(Combined);

#[async_trait]
impl Actuator for Slow {
    fn name(&self) -> &str {
        "slow"
    }
    fn axes(&self) -> &[Axis] {
        self.0.axes()
    }
    async fn start_move(&self, target: &Position) -> Result<()> {
        self.0.start_move(target).await
    }
    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.0.start_reference(axis).await
    }
    async fn status(&self, axes: &[String]) -> Result<Status> {
        self.0.status(axes).await
    }
    async fn stop(&self) -> Result<()> {
        tokio::time::sleep(Duration::from_millis(30)).await;
        self.0.stop().await
    }
}

#[test]
fn a_slow_stop_and_a_false_claim_are_caught() {
    let boaster = says("boaster", |probe| Conclusion::aligned(probe.offset()));
    let bench = campaign(boaster, 30).with_devices(Clock::Paused, |config, seed, off| async move {
        let sparc = Sparc::new(config, seed, off)?;
        let axes = Combined::new().with_prefixed(sparc.mirror()).with_prefixed(sparc.stage());
        Ok(Devices::new(sparc.clone(), Slow(axes), sparc.camera()))
    });
    let failed = bench.run().unwrap().summaries.remove(0).failed_trials;
    for why in ["no stop came within 20 ms", "it said aligned"] {
        assert!(failed.iter().any(|f| f.trial.failure.as_ref().unwrap().contains(why)), "{why}");
    }
}
