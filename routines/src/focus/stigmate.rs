//! Focusing and setting the stigmators together.

use std::sync::Arc;

use parfocal_hal::async_trait;
use parfocal_hal::units::Length;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::model::Knobs;
use super::pairs::{self, Search};
use super::sweep::{FRAMES, Knob};
use super::{Curve, Estimator, Focus, Focused};
use crate::calibration::Conditions;
use crate::report::{Step, missed, require};
use crate::{Halt, Part, Preset, Routine, Scope};

/// Rounds of sweeps, and the share of the range by which the last may still change the stigmators.
const MOST_ROUNDS: usize = 5;
const SETTLED: f64 = 0.04;

/// How the sharpest setting is found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FocusMethod {
    /// From pairs of frames either side of the focus, each of which tells all three aberrations.
    #[default]
    Pairs,
    /// By turning one knob at a time to where the image is sharpest.
    Sweep,
}

/// Focus, and set the stigmators.
///
/// It takes about 12 frames, or 5 once the [`ImageCalibration`](crate::ImageCalibration) knows the stigmators.
/// If pairs of frames do not lead there, it goes back and sweeps each knob, in rounds of 45 frames.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Stigmate {
    /// The share of a stigmator's strength to search either way.
    #[schemars(extend("unit" = "share"))]
    pub range: f64,
    /// Read pairs of frames and sweep only if that fails, or sweep at once.
    pub method: FocusMethod,
    #[serde(skip)]
    estimator: Option<OwnEstimator>,
}

#[derive(Clone)]
struct OwnEstimator(Arc<dyn Estimator>);

impl std::fmt::Debug for OwnEstimator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Estimator")
    }
}

impl Default for Stigmate {
    fn default() -> Self {
        Self { range: 0.5, method: FocusMethod::Pairs, estimator: None }
    }
}

impl Stigmate {
    /// Has `estimator` read each pair of frames.
    #[must_use]
    pub fn with_estimator(self, estimator: impl Estimator + 'static) -> Self {
        Self { estimator: Some(OwnEstimator(Arc::new(estimator))), ..self }
    }

    async fn by_pairs(&self, scope: &mut Scope, start: Knobs, curve: &mut Curve) -> Step<Knobs> {
        let now = Conditions::of_beam(scope).await?;
        let kept = scope.calibration.optics_under(&now).cloned();
        let estimator = self.estimator.as_ref().map(|plugged| &*plugged.0);
        let search = Search { start, range: self.range, estimator };
        let (best, optics) = search.run(scope, kept.as_ref(), curve).await?;
        scope.calibration.keep_optics(optics, now);
        Ok(best)
    }

    /// A strongly astigmatic beam first focuses on one of its two lines, so it takes several rounds.
    async fn by_sweeps(&self, scope: &mut Scope, curve: &mut Curve) -> Step<Knobs> {
        for _ in 0..MOST_ROUNDS {
            let (focus, mut is_sharp) = Focus::default().search(scope, true, curve).await?;
            let (mut best, mut change) = (Knobs::x() * focus, 0.0_f64);
            for index in 0..2 {
                scope.set_phase("stigmating", (3 - index) * FRAMES);
                let knob = Knob::Stigmator(index);
                let start = knob.read(scope).await?;
                let range = (start - self.range).max(-1.0)..=(start + self.range).min(1.0);
                let (found, is_peak) = knob.sharpen(scope, range, true, curve).await?;
                best[index + 1] = found;
                change = change.hypot(found - start);
                is_sharp &= is_peak;
            }
            if is_sharp && change <= SETTLED * self.range {
                return curve.require_detail().map(|()| best);
            }
        }
        missed("the stigmators do not settle; choose a part of the sample with round detail")
    }

    /// The best knobs, and why it swept although it was to use pairs, if it did.
    async fn search(
        &self,
        scope: &mut Scope,
        start: Knobs,
        curve: &mut Curve,
    ) -> Step<(Knobs, Option<String>)> {
        if self.method == FocusMethod::Sweep {
            return Ok((self.by_sweeps(scope, curve).await?, None));
        }
        match self.by_pairs(scope, start, curve).await {
            Err(Halt::Missed(why)) => {
                pairs::set(scope, start).await?;
                Ok((self.by_sweeps(scope, curve).await?, Some(why)))
            }
            result => Ok((result?, None)),
        }
    }
}

#[async_trait]
impl Routine for Stigmate {
    type Output = Focused;
    const NAME: &'static str = "stigmate";
    const EXAMPLES: &'static str = "Example:\n  parfocal stigmate --instant";

    async fn settings_before(&self, scope: &Scope) -> parfocal_hal::Result<Preset> {
        Preset::read(scope, &[Part::Focus]).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Focused, String)> {
        require(self.range > 0.0 && self.range <= 2.0, "the range must be above 0 and at most 2")?;
        require(
            self.estimator.is_none() || self.method == FocusMethod::Pairs,
            "a sweep uses no estimator; leave out one of the two",
        )?;
        let [x, y] = scope.call(scope.microscope().beam()?.stigmators()).await?;
        let start = Knobs::new(Knob::WorkingDistance.read(scope).await?, x, y);
        require(start.x > 0.0, "the working distance must be above 0; focus roughly first")?;
        let mut curve = Curve::default();
        let result = self.search(scope, start, &mut curve).await;
        // After a cancel nothing more is sent, and the first error is the one to tell.
        if result.is_err() {
            pairs::set(scope, start).await.ok();
        }
        let (best, why_swept) = result?;
        let (focus, x, y) = (Length(best.x), best.y, best.z);
        let mut reason = format!("in focus at {focus}, with the stigmators at {x:.3}, {y:.3}");
        reason.extend(why_swept.as_ref().map(|why| format!("; it swept, since with pairs {why}")));
        let method = if why_swept.is_some() { FocusMethod::Sweep } else { self.method };
        Ok((
            Focused {
                working_distance: best.x,
                stigmators: Some([x, y]),
                method,
                curve: curve.points,
            },
            reason,
        ))
    }
}
