//! A strategy that looks for the focus along `z` alone.

use parfocal::align::{Conclusion, Probe, Strategy, verify};
use parfocal::hal::{MirrorAxis, Result, async_trait};

/// Metres between two heights, and how many are tried on either side of the start.
const STEP: f64 = 1e-6;
const STEPS: i32 = 30;

pub(crate) struct HeightScan;

#[async_trait]
impl Strategy for HeightScan {
    fn name(&self) -> &str {
        "height-scan"
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        if probe.axes() != [MirrorAxis::Z] {
            return Ok(Conclusion::not_aligned("it searches only z; choose that axis alone"));
        }
        let (mut best, mut least) = (0.0, f64::INFINITY);
        for z in (-STEPS..=STEPS).map(|step| f64::from(step) * STEP) {
            if let Some(spot) = probe.measure(&[z]).await?.spot()
                && spot.major_axis < least
            {
                best = z;
                least = spot.major_axis;
            }
        }
        verify(probe, &[best]).await
    }
}
