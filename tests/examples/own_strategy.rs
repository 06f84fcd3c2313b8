//! Benches a strategy of your own beside `fit`.
//!
//! `cargo run --release -p parfocal-testbench --example own_strategy [REPORT_FOLDER]`

use std::sync::Arc;

use parfocal_align::{Conclusion, Fit, Probe, Strategy, verify};
use parfocal_hal::{Result, async_trait};
use parfocal_testbench::{Bench, BenchReport, Scenario};

/// Compass search: tries a step each way on each axis, and halves the step when none helps.
struct Compass;

/// The spot's mean squared radius, in px². It is least at the focus.
async fn spread(probe: &mut Probe, offset: &[f64]) -> Result<f64> {
    let seen = probe.measure(offset).await?;
    Ok(seen.spot().map_or(f64::INFINITY, |spot| spot.covariance[0][0] + spot.covariance[1][1]))
}

#[async_trait]
impl Strategy for Compass {
    fn name(&self) -> &str {
        "compass"
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        let mut best = probe.offset().to_vec();
        let mut least = spread(probe, &best).await?;
        let mut step = probe.settings().range / 3.0;
        while step >= probe.settings().min_step {
            let least_before = least;
            for (axis, way) in (0..best.len()).flat_map(|axis| [(axis, step), (axis, -step)]) {
                let mut candidate = best.clone();
                candidate[axis] += way;
                let candidate = probe.clamp(&candidate);
                let found = spread(probe, &candidate).await?;
                if found < least {
                    (best, least) = (candidate, found);
                }
            }
            if least == least_before {
                step /= 2.0;
            }
        }
        verify(probe, &best).await
    }
}

fn main() -> Result<()> {
    let strategies: [Arc<dyn Strategy>; 2] = [Arc::new(Compass), Arc::new(Fit::new())];
    let bench = Bench::new([Scenario::built_in("sparc")?], strategies).with_trials(0..20);
    let mut report = std::env::args_os().nth(1).map(BenchReport::create).transpose()?;
    let results =
        bench.run_with(|trial| report.as_mut().map_or(Ok(()), |files| files.add(trial)))?;
    println!("{results}");
    if let Some(report) = report {
        println!("report: {}", report.finish(&results)?.display());
    }
    Ok(())
}
