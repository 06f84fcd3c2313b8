//! Bringing the needle's tip over a point of the sample.

use nalgebra::{Matrix4x3, Vector3};
use parfocal_hal::milling::Needle;
use parfocal_hal::units::Length;
use parfocal_hal::{Move, Position, Result, async_trait};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::views::{ChosenPoint, Scales, Sighting, Views, solve};
use crate::report::{Step, invalid, missed, require};
use crate::{Preset, Routine, Scope};

/// How far the needle is raised to measure its `z`, as a share of the field. `x` and `y` then go half
/// as far, which clears a slope of 60°.
const PROBE: f64 = 0.08;
/// Metres that take up an axis' play before it is measured.
const PLAY: f64 = 1e-6;
/// The smallest gap, in pixels. Two images tell a height to about two.
const SMALLEST_GAP: f64 = 8.0;
/// Pixels within which it counts as done.
const ACCURACY: f64 = 0.8;
/// The tip may miss where it was sent by these pixels, and this share of the way.
const SURPRISE_PIXELS: f64 = 4.0;
const SURPRISE_SHARE: f64 = 0.25;
/// The two points may disagree by those pixels, and this share of the way to them.
const DISAGREEMENT: f64 = 0.1;
/// Axes do not keep to a straight line, so no leg is longer than this share of the way that is left.
const LEG: f64 = 0.05;
const MOST_HOPS: usize = 24;

/// Bring the needle's tip to just above a point of the sample.
///
/// A needle that is out first goes to its ready position. The two images tell the point's height.
/// The needle goes half of the way at a time, and backs off if its tip is not then seen where it
/// should be.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct BringNeedle {
    /// The point.
    #[serde(flatten)]
    pub point: ChosenPoint,
    /// How far above the point to stop, along the electron beam: at least 8 pixels.
    #[schemars(extend("unit" = "m"))]
    pub gap: f64,
}

impl Default for BringNeedle {
    fn default() -> Self {
        Self { point: ChosenPoint::default(), gap: 2e-6 }
    }
}

/// Where a [`BringNeedle`] ended.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct NeedleBrought {
    /// Pixels from the goal, in the image where that is further.
    #[schemars(title = "distance from the goal", extend("unit" = "px"))]
    pub error: f64,
    /// The needle's `x`, `y` and `z`, in metres.
    #[schemars(title = "needle's x, y and z", extend("unit" = "m"))]
    pub needle: [f64; 3],
}

/// The needle, and where it was last sent.
struct Approach<'a> {
    views: Views<'a>,
    needle: Needle,
    place: Vector3<f64>,
}

impl Approach<'_> {
    /// A run-up against backlash might dip towards the sample, so there is none.
    async fn go(&mut self, place: Vector3<f64>) -> Result<()> {
        let (scope, target) = (&self.views.ion, self.needle.axes.iter().zip(place.iter().copied()));
        let request = Move::to(target.collect::<Position>()).without_run_up().in_steps();
        scope.microscope().stage().perform(request, &scope.cancel).await?;
        self.place = place;
        Ok(())
    }

    /// Goes to `goal` in legs of at most `leg` metres.
    async fn go_straight(&mut self, goal: Vector3<f64>, leg: f64) -> Result<()> {
        let (start, legs) = (self.place, ((goal - self.place).norm() / leg).ceil().max(1.0));
        for done in 1..=legs as usize {
            self.go(start.lerp(&goal, done as f64 / legs)).await?;
        }
        Ok(())
    }

    async fn insert(&mut self) -> Step<()> {
        if self.place.z < self.needle.out_above {
            return Ok(());
        }
        let ready = self.needle.ready.ok_or_else(|| {
            invalid("the needle is out; bring it into view, or give `ready` under [needle]")
        })?;
        self.views.electron.set_phase("inserting the needle", 30);
        let stage = self.views.ion.microscope().stage();
        let insertion = [Move::to(self.needle.axes.iter().zip(ready).collect()).in_steps()];
        if let Some((_, refusal)) =
            self.views.ion.unless_cancelled(stage.first_refused(&insertion)).await?
        {
            return Err(refusal.into());
        }
        self.go(Vector3::new(ready[0], ready[1], self.place.z)).await?;
        Ok(self.go(ready.into()).await?)
    }

    /// How each axis moves the tip in the images, and where the tip then is. The needle rises first.
    async fn measure(&mut self, field: f64) -> Step<(Matrix4x3<f64>, Sighting)> {
        self.views.electron.set_phase("measuring the needle", 28);
        self.views.needle_tip().await?;
        self.go(self.place + Vector3::z() * 3.0 * PLAY).await?;
        self.go(self.place + Vector3::new(PLAY, PLAY, 0.0)).await?;
        let (mut response, mut seen) = (Matrix4x3::zeros(), self.views.needle_tip().await?);
        for (axis, reach) in
            [(2, PROBE * field), (0, PROBE * field / 2.0), (1, PROBE * field / 2.0)]
        {
            self.go(self.place + Vector3::ith(axis, reach)).await?;
            let before = std::mem::replace(&mut seen, self.views.needle_tip().await?);
            response.set_column(axis, &((seen - before) / reach));
        }
        Ok((response, seen))
    }
}

#[async_trait]
impl Routine for BringNeedle {
    type Output = NeedleBrought;
    const NAME: &'static str = "bring-needle";
    const EXAMPLES: &'static str =
        "Example:\n  parfocal bring-needle --feature left-edge --gap 3um --instant";
    const NEEDS_ION_BEAM: bool = true;

    async fn settings_before(&self, _scope: &Scope) -> Result<Preset> {
        Ok(Preset::default())
    }

    async fn run(&self, scope: &mut Scope) -> Step<(NeedleBrought, String)> {
        let needle = scope.microscope().needle()?.clone();
        let at = scope.unless_cancelled(scope.microscope().stage().setpoints(&needle.axes)).await?;
        let place = Vector3::from(needle.axes.each_ref().map(|axis| at[axis.as_str()]));
        scope.set_phase("finding the point", 32);
        let mut views = Views::new(scope)?;
        let frames = views.snap().await?;
        let scales = Scales::of(&frames)?;
        let least = SMALLEST_GAP * scales.pixels[0].max(scales.pixels[1]);
        let advice = format!(
            "at this zoom the gap must be from {} to {}; change it, or the field of view",
            Length(least),
            Length(scales.field / 2.0)
        );
        require((least..=scales.field / 2.0).contains(&self.gap), &advice)?;
        let point = views.chosen(&frames, &self.point).await?;

        let mut approach = Approach { views, needle, place };
        approach.insert().await?;
        let (response, mut seen) = approach.measure(scales.field).await?;
        // The way up the electron beam is the one that its image does not show.
        let up = response.row(0).cross(&response.row(1)).transpose().normalize();
        if up.z.is_nan() || up.z.abs() < 0.5 {
            return missed(
                "the needle's z does not run along the electron beam; check its axes under [needle]",
            );
        }
        let goal = point + response * up * up.z.signum() * self.gap;

        approach.views.electron.set_phase("approaching", 18);
        for _ in 0..MOST_HOPS {
            let way = solve(&response, goal - seen, 1.0)?;
            let left = scales.worst(response * way);
            if scales.worst(goal - seen - response * way) > SURPRISE_PIXELS + DISAGREEMENT * left {
                return missed(
                    "the two points are not the same place on the sample; choose them again",
                );
            }
            if left <= ACCURACY {
                let error = scales.worst(goal - seen);
                let words =
                    format!("the tip is {} above the point, to {error:.1} px", Length(self.gap));
                return Ok((NeedleBrought { error, needle: approach.place.into() }, words));
            }
            let (from, leg) = (approach.place, (LEG * way.norm()).max(self.gap / 2.0));
            let hop = if way.norm() > self.gap / 2.0 { way / 2.0 } else { way };
            approach.go_straight(from + hop, leg).await?;
            let (expected, allowed) = (
                seen + response * hop,
                SURPRISE_PIXELS + SURPRISE_SHARE * scales.worst(response * hop),
            );
            seen = match approach.views.needle_tip().await {
                Ok(tip) if scales.worst(tip - expected) <= allowed => tip,
                Err(error @ crate::Halt::Error(_)) => return Err(error),
                _ => {
                    approach.go_straight(from, leg).await?;
                    return missed(
                        "the tip was not seen where it was sent, and has backed off; check the images",
                    );
                }
            };
        }
        missed("the tip does not settle on its goal; check the needle for play and drift")
    }
}
