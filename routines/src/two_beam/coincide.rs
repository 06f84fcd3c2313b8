//! Bringing a feature to the point where the two beams meet.

use nalgebra::{Matrix4x3, Vector3};
use parfocal_hal::units::Length;
use parfocal_hal::{Frame, Result, StageRole, async_trait};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::views::{ChosenPoint, Scales, Sighting, Views, halves, joined, solve};
use crate::register::{HOP, converge, follow};
use crate::report::{Step, missed, require};
use crate::{Mover, Preset, Routine, Scope};

/// How far each axis is tried, as a share of the field.
const PROBE: f64 = 0.08;
/// The stage serves the electron image first: the ion beam's shift can do the rest for the other.
const ELECTRON_WEIGHT: f64 = 1000.0;
/// The share of the field by which the beams may miss each other along the tilt axis. More than
/// that means that the two images show different things.
const LARGEST_MISS: f64 = 0.1;
/// Pixels within which it counts as done.
const ACCURACY: f64 = 0.5;
const MOST_MOVES: usize = 14;

/// Bring a feature to the middle of both the electron and the ion image.
///
/// The stage's `x`, `y` and `z` move, and the ion beam's shift takes up what they cannot. How each
/// moves the images is measured first.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Coincide {
    /// The feature.
    #[serde(flatten)]
    pub point: ChosenPoint,
    /// How far z may move either way.
    #[schemars(extend("unit" = "m"))]
    pub range: f64,
}

impl Default for Coincide {
    fn default() -> Self {
        Self { point: ChosenPoint::default(), range: 100e-6 }
    }
}

/// How near a [`Coincide`] came.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Coincident {
    /// Pixels from the middle, in the image where that is further.
    #[schemars(title = "distance from the goal", extend("unit" = "px"))]
    pub error: f64,
    /// Metres by which `x`, `y` and `z` were moved.
    #[schemars(title = "moved along x, y and z", extend("unit" = "m"))]
    pub moved: [f64; 3],
    /// Metres by which the ion beam's shift was changed.
    #[schemars(extend("unit" = "m"))]
    pub shift: [f64; 2],
}

/// The stage's three axes, and the feature as the images follow it from move to move.
struct Tracking<'a> {
    views: Views<'a>,
    frames: [Frame; 2],
    seen: Sighting,
    axes: [String; 3],
    place: Vector3<f64>,
}

impl Tracking<'_> {
    /// Moves by `way`, and returns by how much that has changed the sighting.
    async fn step(&mut self, way: Vector3<f64>) -> Step<Sighting> {
        self.place += way;
        self.views
            .electron
            .move_to(self.axes.iter().zip(self.place.iter().copied()).collect())
            .await?;
        let [electron, ion] = &mut self.frames;
        let change = joined([
            follow(self.views.electron, electron).await?,
            follow(&mut self.views.ion, ion).await?,
        ]);
        self.seen += change;
        Ok(change)
    }
}

#[async_trait]
impl Routine for Coincide {
    type Output = Coincident;
    const NAME: &'static str = "coincide";
    const EXAMPLES: &'static str = "Example:\n  parfocal coincide --instant";
    const NEEDS_ION_BEAM: bool = true;

    async fn settings_before(&self, _scope: &Scope) -> Result<Preset> {
        Ok(Preset::default())
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Coincident, String)> {
        require(self.range > 0.0, "the range must be above 0")?;
        let (mut axes, mut start) = (<[String; 3]>::default(), Vector3::zeros());
        for (index, role) in [StageRole::X, StageRole::Y, StageRole::Z].into_iter().enumerate() {
            axes[index] = scope.microscope().axis(role)?.into();
            start[index] = scope.setpoint(role).await?;
        }
        scope.set_phase("finding the feature", 20);
        let mut views = Views::new(scope)?;
        let frames = views.snap().await?;
        let (scales, seen) = (Scales::of(&frames)?, views.chosen(&frames, &self.point).await?);
        let mut tracking = Tracking { views, frames, seen, axes, place: start };

        tracking.views.electron.set_phase("measuring the stage", 18);
        tracking.views.electron.take_up_play().await?;
        tracking.step(Vector3::zeros()).await?;
        let mut response = Matrix4x3::zeros();
        for axis in 0..3 {
            // Downwards, where a stage has more room.
            let reach = -(PROBE * scales.field).min(if axis == 2 { self.range } else { f64::MAX });
            response.set_column(axis, &(tracking.step(Vector3::ith(axis, reach)).await? / reach));
        }

        tracking.views.electron.set_phase("moving", 10);
        for moves in 0.. {
            let way = solve(&response, -tracking.seen, ELECTRON_WEIGHT)?;
            let (change, rise) = (response * way, tracking.place.z + way.z - start.z);
            let objection = if (tracking.seen + change).norm() > LARGEST_MISS * scales.field {
                "the two points are not the same place on the sample; give the point in both images"
                    .into()
            } else if rise.abs() > self.range {
                format!("the beams meet {} from here along z, which is out of range", Length(rise))
            } else if scales.worst(change) <= ACCURACY {
                break;
            } else if moves == MOST_MOVES {
                format!(
                    "the feature stays {:.1} px off; check the stage for play and drift",
                    scales.worst(change)
                )
            } else {
                let longest = halves(change).iter().map(|half| half.norm()).fold(0.0, f64::max);
                tracking.step(way * (HOP * scales.field / longest).min(1.0)).await?;
                continue;
            };
            tracking
                .views
                .electron
                .move_to(tracking.axes.iter().zip(start.iter().copied()).collect())
                .await?;
            return missed(format!("{objection}. The stage is back where it was"));
        }

        let Tracking { views: Views { mut ion, .. }, frames, seen, place, .. } = tracking;
        let (before, [electron_error, _]) = (Mover::Beam.read(&ion).await?, scales.in_pixels(seen));
        let ion_error =
            converge(&mut ion, &frames[1], -halves(seen)[1], Mover::Beam, ACCURACY).await?;
        let (shift, error) =
            ((Mover::Beam.read(&ion).await? - before).into(), electron_error.max(ion_error));
        let words = format!(
            "the feature is within {error:.2} px of the middle in both images; z moved by {}",
            Length(place.z - start.z)
        );
        Ok((Coincident { error, moved: (place - start).into(), shift }, words))
    }
}
