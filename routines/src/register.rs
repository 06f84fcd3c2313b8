//! Bringing the image back onto a reference, and moving by what the image shows.

use nalgebra::{Matrix2, Vector2};
use parfocal_hal::units::Length;
use parfocal_hal::{Frame, Roi, async_trait};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::report::{Step, invalid, missed, require};
use crate::scope::{displacement, displacement_within, field, pixel_size};
use crate::{Halt, Mover, Preset, Routine, Scope};

/// Corrections before giving up. Each leaves only the scatter of one move.
const MOST_CORRECTIONS: usize = 8;
/// The share of the error that a correction may leave, before a kept calibration is doubted.
const MOST_LEFT: f64 = 0.3;
/// The longest hop of a move that the images follow, as a share of the field, so that each image overlaps the last.
pub(crate) const HOP: f64 = 0.25;
const MOST_HOPS: f64 = 200.0;
/// Share by which the reference's pixel size may differ from the camera's.
const SAME_ZOOM: f64 = 0.01;

/// Align the live image to a reference image.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Register {
    /// An image of the same size and zoom, of which at least half is in view.
    #[serde(skip)]
    pub reference: Option<Frame>,
    /// What to move.
    pub by: Mover,
    /// The error at which to stop.
    #[schemars(extend("unit" = "px"))]
    pub accuracy: f64,
}

impl Default for Register {
    fn default() -> Self {
        Self { reference: None, by: Mover::Stage, accuracy: 0.5 }
    }
}

impl Register {
    /// The defaults, with this reference.
    pub fn to(reference: Frame) -> Self {
        Self { reference: Some(reference), ..Self::default() }
    }
}

/// How near a [`Register`] or [`MovePrecisely`] came.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Registered {
    /// Pixels from the goal, on the last frame.
    #[schemars(title = "distance from the goal", extend("unit" = "px"))]
    pub error: f64,
    /// By how much the stage or beam shift was changed, in metres.
    #[schemars(title = "moved along x and y", extend("unit" = "m"))]
    pub moved: [f64; 2],
}

#[async_trait]
impl Routine for Register {
    type Output = Registered;
    const NAME: &'static str = "register";
    const EXAMPLES: &'static str = "\
Example:
  parfocal save-region --widest 20um --out before
  parfocal register before/frames/00000.ome.tif --by beam";

    async fn settings_before(&self, scope: &Scope) -> parfocal_hal::Result<Preset> {
        Preset::read(scope, self.by.parts()).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Registered, String)> {
        require(self.accuracy > 0.0, "the accuracy must be above 0 pixels")?;
        let reference =
            self.reference.as_ref().ok_or_else(|| invalid("there is no reference image"))?;
        let start = self.by.read(scope).await?;
        let error = converge(scope, reference, Vector2::zeros(), self.by, self.accuracy).await?;
        let moved = (self.by.read(scope).await? - start).into();
        Ok((Registered { error, moved }, format!("the image is {error:.2} px from the reference")))
    }
}

/// Moves until the content lies `goal` metres from where `reference` has it, to within `accuracy`
/// pixels, and returns the error. It moves only on a confident match.
///
/// A correction that makes things worse is taken back. If it rested on a kept calibration, that is
/// measured again, as it is when a correction falls well short. Otherwise it is the end.
pub(crate) async fn converge(
    scope: &mut Scope,
    reference: &Frame,
    goal: Vector2<f64>,
    by: Mover,
    accuracy: f64,
) -> Step<f64> {
    converge_within(scope, reference, None, goal, by, accuracy).await
}

/// [`converge`] by one `area` of the image alone, if that is given.
pub(crate) async fn converge_within(
    scope: &mut Scope,
    reference: &Frame,
    area: Option<Roi>,
    goal: Vector2<f64>,
    by: Mover,
    accuracy: f64,
) -> Step<f64> {
    scope.set_phase("registering", 3);
    // Where the last correction began, and the metres of error there.
    let mut before: Option<(Vector2<f64>, f64)> = None;
    let mut corrections = 0;
    loop {
        let frame = scope.snap().await?;
        let pixel = pixel_size(&frame)?;
        // A reference that states the pixel size of the camera's chip tells nothing of its zoom.
        let chip = scope.microscope().imager()?.sensor().pixel_size;
        let sizes = [Some(pixel), chip.map(|size| size * f64::from(frame.binning))];
        let is_same_zoom = reference.pixel_size.is_none_or(|size| {
            sizes.into_iter().flatten().any(|now| (size / now - 1.0).abs() < SAME_ZOOM)
        });
        require(is_same_zoom, "the reference was taken at another zoom; set its field of view")?;
        let seen = displacement_within(reference, &frame, area).map(|moved| goal - moved);
        let left = seen.as_ref().map_or(f64::INFINITY, Vector2::norm);
        if left <= accuracy * pixel {
            return Ok(left / pixel);
        }
        if let Some((place, error)) = before.take() {
            let allowance = by.allowance(scope, error, pixel);
            let is_worse = left > error + allowance;
            if is_worse {
                by.set(scope, place).await?;
            }
            if !by.is_confirmed(scope) && left > MOST_LEFT * error + allowance {
                by.measured(scope).await?;
                continue;
            }
            if is_worse {
                return missed(
                    "a correction made things worse, and was taken back; check for drift and play",
                );
            }
        }
        let remaining = seen?;
        if corrections == MOST_CORRECTIONS {
            return missed(format!(
                "the image stays {:.1} px off; calibrate again, ask for less, or use the beam shift",
                left / pixel
            ));
        }
        corrections += 1;
        let Some(steering) = by.kept(scope).await? else {
            // Its moves take up the play, and so shift the sample: the frame is taken again.
            by.measured(scope).await?;
            continue;
        };
        let place = by.read(scope).await?;
        before = Some((place, left));
        by.set(scope, place + steering * remaining).await?;
    }
}

/// Move the sample by a distance that the image confirms.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MovePrecisely {
    /// How far to move along the stage's x and y, up to 50 fields.
    #[schemars(extend("unit" = "m"))]
    pub distance: [f64; 2],
    /// The error at which to stop. Default: half a pixel.
    #[schemars(extend("unit" = "m"))]
    pub accuracy: Option<f64>,
}

#[async_trait]
impl Routine for MovePrecisely {
    type Output = Registered;
    const NAME: &'static str = "move-precisely";
    const EXAMPLES: &'static str = "Example:\n  parfocal move-precisely 12um -3um --accuracy 50nm";

    async fn settings_before(&self, _scope: &Scope) -> parfocal_hal::Result<Preset> {
        Ok(Preset::default())
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Registered, String)> {
        require(self.accuracy.is_none_or(|metres| metres > 0.0), "the accuracy must be above 0")?;
        scope.set_phase("moving", 4);
        // Taken before any calibration, whose moves take up the play and so shift the sample.
        let (start, mut reference) = (scope.place().await?, scope.snap().await?);
        let (pixel, distance) = (pixel_size(&reference)?, Vector2::from(self.distance));
        let hops = (distance.norm() / (HOP * field(&reference)?)).ceil().max(1.0);
        require(
            distance.norm().is_finite() && hops <= MOST_HOPS,
            "the distance is over 50 fields; zoom out",
        )?;
        let mut steering = match Mover::Stage.kept(scope).await? {
            Some(kept) => kept,
            None => Mover::Stage.measured(scope).await?,
        };

        // Metres in the image by which the content has moved, up to `reference`.
        let mut travelled = Vector2::zeros();
        // With the play taken up, the stage's own readings can check the calibration.
        scope.take_up_play().await?;
        travelled += follow(scope, &mut reference).await?;
        let (from, slack) = (scope.place().await?, travelled);
        for left in (1..=hops as usize).rev() {
            scope.set_phase("moving", left + 1);
            let here = scope.place().await?;
            let there = scope.go(here + (distance - steering * travelled) / left as f64).await?;
            match follow(scope, &mut reference).await {
                Ok(moved) => travelled += moved,
                Err(halt @ Halt::Missed(_)) => {
                    return scope.go(here).await.map_err(Halt::from).and(Err(halt));
                }
                Err(error) => return Err(error),
            }
            let miss = (steering * (travelled - slack) - (there - from)).norm();
            let allowance = Mover::Stage.allowance(scope, (there - from).norm(), pixel);
            if miss > allowance && !Mover::Stage.is_confirmed(scope) {
                steering = Mover::Stage.measured(scope).await?;
            }
        }
        let remaining = Matrix2::try_inverse(steering).unwrap_or_default() * distance - travelled;
        let accuracy = self.accuracy.map_or(0.5, |metres| metres / pixel);
        let error = match remaining.norm() / pixel {
            error if error <= accuracy => error,
            _ => converge(scope, &reference, remaining, Mover::Stage, accuracy).await?,
        };
        let moved = (scope.place().await? - start).into();
        Ok((
            Registered { error, moved },
            format!("the sample is {} from its goal", Length(error * pixel)),
        ))
    }
}

/// Takes a frame in place of `reference`, and returns the metres by which the content moved.
pub(crate) async fn follow(scope: &mut Scope, reference: &mut Frame) -> Step<Vector2<f64>> {
    let frame = scope.snap().await?;
    let moved = displacement(reference, &frame)?;
    *reference = frame;
    Ok(moved)
}
