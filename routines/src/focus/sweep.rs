//! Turning one knob to where the image is sharpest.
//!
//! Blur grows alike on both sides of the best setting, and on a specimen with detail of all sizes
//! so does the reciprocal of the sharpness, nearly as a parabola. So three frames give the next
//! guess, and two that are equally sharp straddle the answer, whatever the curve's exact shape.

use std::ops::RangeInclusive;

use ndarray::Zip;
use parfocal_hal::Result;
use parfocal_imaging::sharpness;

use super::Curve;
use crate::Scope;
use crate::report::{Step, missed};

/// Frames of the first, even sweep.
const COARSE: usize = 5;
/// Pairs of frames that follow, each nearer than the last, with one in the middle.
const PAIRS: usize = 3;
pub(super) const FRAMES: usize = COARSE + 3 * PAIRS + 1;
/// The best frame must be this many times as sharp as the worst, or the knob does nothing.
const CONTRAST: f64 = 1.3;
/// A pair is brought nearer only while its probes stay this much less sharp than its middle.
const CLEAR: f64 = 1.6;
/// Pixels that are summed, each way, to measure coarse detail.
const BIN: usize = 3;

#[derive(Debug, Clone, Copy)]
pub(super) enum Knob {
    WorkingDistance,
    Stigmator(usize),
}

impl Knob {
    pub(super) async fn read(self, scope: &Scope) -> Result<f64> {
        let beam = scope.microscope().beam()?;
        match self {
            Self::WorkingDistance => scope.call(beam.working_distance()).await,
            Self::Stigmator(index) => Ok(scope.call(beam.stigmators()).await?[index]),
        }
    }

    pub(super) async fn set(self, scope: &Scope, value: f64) -> Result<()> {
        let beam = scope.microscope().beam()?;
        let Self::Stigmator(index) = self else {
            return scope.call(beam.set_working_distance(value)).await;
        };
        let mut both = scope.call(beam.stigmators()).await?;
        both[index] = value;
        scope.call(beam.set_stigmators(both)).await
    }

    /// An astigmatic beam leaves little fine detail above the noise, so coarser detail counts too.
    async fn look(
        self,
        scope: &mut Scope,
        value: f64,
        is_astigmatic: bool,
        curve: &mut Curve,
    ) -> Result<f64> {
        self.set(scope, value).await?;
        let (_, pixels, whole) = curve.measure(scope).await?;
        let binned = || Zip::from(pixels.exact_chunks((BIN, BIN))).map_collect(|block| block.sum());
        Ok(whole + if is_astigmatic { sharpness(&binned().view()) } else { 0.0 })
    }

    /// Leaves the knob at its best within `range`, and returns that. After a miss it is put back.
    ///
    /// An astigmatic beam has two peaks, with the answer in the dip between them. That is
    /// accepted if it `is_astigmatic`; the flag returned says whether it ended on a peak.
    pub(super) async fn sharpen(
        self,
        scope: &mut Scope,
        range: RangeInclusive<f64>,
        is_astigmatic: bool,
        curve: &mut Curve,
    ) -> Step<(f64, bool)> {
        let found = self.read(scope).await?;
        let result = self.search(scope, range, is_astigmatic, curve).await;
        // After a cancel nothing more is sent, and the first error is the one to tell.
        if result.is_err() {
            self.set(scope, found).await.ok();
        }
        result
    }

    async fn search(
        self,
        scope: &mut Scope,
        range: RangeInclusive<f64>,
        is_astigmatic: bool,
        curve: &mut Curve,
    ) -> Step<(f64, bool)> {
        let (low, high) = range.into_inner();
        let mut arm = (high - low) / (COARSE - 1) as f64;
        let mut coarse = Vec::new();
        for index in 0..COARSE {
            let value = low + arm * index as f64;
            coarse.push((value, self.look(scope, value, is_astigmatic, curve).await?));
        }
        let best = (0..COARSE).max_by(|a, b| coarse[*a].1.total_cmp(&coarse[*b].1)).unwrap_or(0);
        let middle = best.clamp(1, COARSE - 2);
        let mut centre = vertex([coarse[middle - 1], coarse[middle], coarse[middle + 1]])
            .unwrap_or(coarse[best].0);
        let mut seen: Vec<f64> = coarse.iter().map(|(_, sharpness)| *sharpness).collect();

        arm /= 2.0;
        for _ in 0..PAIRS {
            centre = centre.clamp(low, high);
            let mut probes = [(centre - arm).max(low), centre, (centre + arm).min(high)]
                .map(|value| (value, 0.0));
            for (value, sharpness) in &mut probes {
                *sharpness = self.look(scope, *value, is_astigmatic, curve).await?;
            }
            seen.extend(probes.map(|(_, sharpness)| sharpness));
            let sharpest =
                probes.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(centre, |probe| probe.0);
            centre = vertex(probes).unwrap_or(sharpest).clamp(centre - arm, centre + arm);
            if probes[1].1 > CLEAR * probes[0].1.max(probes[2].1) {
                arm /= 2.0;
            }
        }
        centre = centre.clamp(low, high);
        let last = self.look(scope, centre, is_astigmatic, curve).await?;

        let (worst, best) =
            seen.iter().fold((f64::MAX, f64::MIN), |(a, b), s| (a.min(*s), b.max(*s)));
        // Noise alone scatters about 0, as far below as above, and no second frame repeats its best.
        let (is_peak, top) = (last > best / CONTRAST, if is_astigmatic { best } else { last });
        if !(worst > -0.05 * top && top > CONTRAST * worst && (is_peak || is_astigmatic)) {
            return missed(
                "no setting is clearly the sharpest; check that the beam is on and the sample has detail, or zoom in",
            );
        }
        if !is_astigmatic {
            curve.require_detail()?;
        }
        if (centre - low).min(high - centre) < 0.02 * (high - low) {
            return missed(
                "the image is sharpest at the end of the range; start nearer, or widen it",
            );
        }
        Ok((centre, is_peak))
    }
}

/// Where the parabola through the reciprocal sharpness of three settings is least.
fn vertex(probes: [(f64, f64); 3]) -> Option<f64> {
    let [(a, ya), (b, yb), (c, yc)] = probes.map(|(value, sharpness)| (value, 1.0 / sharpness));
    let (left, right) = ((yb - ya) / (b - a), (yc - yb) / (c - b));
    let vertex = (a + b) / 2.0 - left * (c - a) / (2.0 * (right - left));
    (right > left && ya.min(yb).min(yc) > 0.0 && vertex.is_finite()).then_some(vertex)
}
