//! Autofocus and stigmation.

mod curve;
mod estimator;
mod model;
mod pairs;
mod ratio;
mod series;
mod stigmate;
mod sweep;
mod turns;

use parfocal_hal::async_trait;
use parfocal_hal::units::Length;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use curve::Curve;
pub use estimator::{Aberrations, Estimator};
pub use stigmate::{FocusMethod, Stigmate};
use sweep::{FRAMES, Knob};

use crate::report::{Step, require};
use crate::{Part, Preset, Routine, Scope};

/// The default range, in fields of view. The depth of field shrinks with the field, so this is
/// about 25 depths of field at any zoom.
const FIELDS: f64 = 20.0;

/// Set the working distance at which the image is sharpest.
///
/// It takes 15 frames.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Focus {
    /// How far to search either way, at most half the working distance. Default: 20 fields of view.
    #[schemars(extend("unit" = "m"))]
    pub range: Option<f64>,
}

/// The settings at which the image is sharpest.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Focused {
    /// In metres.
    #[schemars(extend("unit" = "m"))]
    pub working_distance: f64,
    /// After a [`Stigmate`].
    pub stigmators: Option<[f64; 2]>,
    /// How they were found.
    pub method: FocusMethod,
    /// For each frame in the order taken: its working distance in metres, and its
    /// [sharpness](parfocal_imaging::sharpness).
    #[schemars(skip)]
    pub curve: Vec<[f64; 2]>,
}

impl Focus {
    async fn search(
        &self,
        scope: &mut Scope,
        is_astigmatic: bool,
        curve: &mut Curve,
    ) -> Step<(f64, bool)> {
        scope.set_phase("focusing", FRAMES);
        let start = Knob::WorkingDistance.read(scope).await?;
        let range = match self.range {
            Some(range) => range,
            None => (FIELDS * scope.field_of_view().await?).min(start / 2.0),
        };
        require(
            range > 0.0 && range <= start / 2.0,
            "the range must be above 0, and at most half the working distance",
        )?;
        Knob::WorkingDistance
            .sharpen(scope, start - range..=start + range, is_astigmatic, curve)
            .await
    }
}

#[async_trait]
impl Routine for Focus {
    type Output = Focused;
    const NAME: &'static str = "focus";
    const EXAMPLES: &'static str = "Example:\n  parfocal focus --range 300um";

    async fn settings_before(&self, scope: &Scope) -> parfocal_hal::Result<Preset> {
        Ok(Preset { stigmators: None, ..Preset::read(scope, &[Part::Focus]).await? })
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Focused, String)> {
        let mut curve = Curve::default();
        let (best, _) = self.search(scope, false, &mut curve).await?;
        Ok((
            Focused {
                working_distance: best,
                stigmators: None,
                method: FocusMethod::Sweep,
                curve: curve.points,
            },
            format!("in focus at {}", Length(best)),
        ))
    }
}
