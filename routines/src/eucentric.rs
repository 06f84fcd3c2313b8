//! Bringing the sample to the height of the tilt axis.
//!
//! A point a height h above the axis swings sideways by h sin t at a tilt t. The shift between the
//! images at -t and +t is therefore proportional to h, and foreshortening, being the same in both,
//! drops out. One trial move of z gives the factor and its sign, so no calibration is needed.

use nalgebra::Vector2;
use parfocal_hal::units::Length;
use parfocal_hal::{StageRole, async_trait};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::report::{Step, missed, require};
use crate::scope::{displacement, field};
use crate::{Halt, Preset, Routine, Scope};

/// Share of the field by which the images of a pair may differ, at the largest height expected.
const SWING: f64 = 0.3;
/// The trial move, as a share of the range. It goes down, away from whatever is above the sample.
const TRIAL: f64 = 0.2;
const MOST_ROUNDS: usize = 6;

/// Bring the sample to the height of the tilt axis.
///
/// It moves `z` until the image stays put when the stage tilts, and tilts back. The focus changes
/// by as much as `z` does.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Eucentric {
    /// How far z may move either way.
    #[schemars(extend("unit" = "m"))]
    pub range: f64,
    /// How far to tilt either way from level.
    #[schemars(extend("unit" = "rad"))]
    pub tilt: f64,
    /// The error at which to stop.
    #[schemars(extend("unit" = "m"))]
    pub accuracy: f64,
}

impl Default for Eucentric {
    fn default() -> Self {
        Self { range: 100e-6, tilt: 10f64.to_radians(), accuracy: 0.4e-6 }
    }
}

/// What a [`Eucentric`] found, in metres.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Levelled {
    /// Where `z` now is.
    #[schemars(extend("unit" = "m"))]
    pub z: f64,
    /// How far from the tilt axis the last pair of images puts the sample.
    #[schemars(title = "distance from the tilt axis", extend("unit" = "m"))]
    pub error: f64,
}

#[async_trait]
impl Routine for Eucentric {
    type Output = Levelled;
    const NAME: &'static str = "eucentric";
    const EXAMPLES: &'static str =
        "Example:\n  parfocal eucentric --range 80um --tilt 5deg --instant";

    async fn settings_before(&self, _scope: &Scope) -> parfocal_hal::Result<Preset> {
        Ok(Preset::default())
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Levelled, String)> {
        require(
            self.range > 0.0 && self.range.is_finite() && self.accuracy > 0.0,
            "the range and accuracy must be above 0",
        )?;
        require(
            self.tilt > 0.0 && self.tilt <= 60f64.to_radians(),
            "the tilt must be above 0° and at most 60°",
        )?;
        let (start, tilt) =
            (scope.setpoint(StageRole::Z).await?, scope.setpoint(StageRole::Tilt).await?);
        let result = self.search(scope, start).await;
        if let Err(Halt::Missed(_)) = result {
            scope.move_axis(StageRole::Z, start).await?;
        }
        if !matches!(result, Err(Halt::Error(_))) {
            scope.move_axis(StageRole::Tilt, tilt).await?;
        }
        let levelled = result?;
        let reason = format!("the sample is within {} of the tilt axis", Length(levelled.error));
        Ok((levelled, reason))
    }
}

impl Eucentric {
    async fn search(&self, scope: &mut Scope, start: f64) -> Step<Levelled> {
        scope.set_phase("tilting", 9);
        let field = field(&scope.snap().await?)?;
        let tilt_for = |height: f64| (SWING * field / (2.0 * height)).min(self.tilt.sin()).asin();
        let first = lever(scope, tilt_for(self.range)).await?;
        let mut z = scope.move_axis(StageRole::Z, start - TRIAL * self.range).await?;
        let mut seen = lever(scope, tilt_for(self.range)).await?;
        // A unit vector, if the images' scale is right: how the lever changes as z rises.
        let direction = (seen - first) / (z - start);
        if !(0.5..2.0).contains(&direction.norm()) {
            return missed(
                "the image does not swing with the height as it should; check that z and the tilt move",
            );
        }
        for round in 0..MOST_ROUNDS {
            let height = seen.dot(&direction) / direction.norm_squared();
            // The first pairs are tilted too little to prove anything.
            if round > 0 && height.abs() <= self.accuracy {
                return Ok(Levelled { z, error: height.abs() });
            }
            if (z - height - start).abs() > self.range {
                return missed(format!(
                    "the tilt axis is about {} away in z; widen the range",
                    Length(z - height - start)
                ));
            }
            z = scope.move_axis(StageRole::Z, z - height).await?;
            seen = lever(scope, tilt_for(0.2 * height.abs())).await?;
        }
        missed("the height does not settle; check for play in z and for drift, or ask for less")
    }
}

/// The sample's height above the axis, as a vector in the image along which tilting swings it.
async fn lever(scope: &mut Scope, tilt: f64) -> Step<Vector2<f64>> {
    let low = scope.move_axis(StageRole::Tilt, -tilt).await?;
    let before = scope.snap().await?;
    let high = scope.move_axis(StageRole::Tilt, tilt).await?;
    Ok(displacement(&before, &scope.snap().await?)? / (high.sin() - low.sin()))
}
