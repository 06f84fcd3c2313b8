//! Saving a place as a pyramid of zoom levels, and finding it again on a remounted sample.

use nalgebra::Vector2;
use parfocal_hal::{Frame, async_trait};
use parfocal_imaging::{Shift, despeckle, rotate};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::register::converge;
use crate::report::{Step, invalid, missed, require};
use crate::scope::correlate;
use crate::{Mover, Part, Preset, Routine, Scope};

/// From one level to the next, at most. An error of a pixel becomes four, which is easily found.
const ZOOM: f64 = 4.0;
const MOST_LEVELS: f64 = 12.0;
/// Pixels by which the rim of the image moves between two rotations that are tried.
const RIM_STEP: f64 = 4.0;
/// Pixels within which each level is centred.
const ACCURACY: f64 = 0.7;

/// Save the present place as a pyramid of zoom levels, in the run's record.
///
/// The widest field must be at least three times what remounting may shift the sample by.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SaveRegion {
    /// The widest field of view.
    #[schemars(extend("unit" = "m"))]
    pub widest: f64,
}

impl Default for SaveRegion {
    fn default() -> Self {
        Self { widest: 1.5e-3 }
    }
}

/// A saved place. Its run record holds all of it.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Saved {
    /// The stage's `x` and `y`.
    #[schemars(title = "stage x and y", extend("unit" = "m"))]
    pub place: [f64; 2],
    /// The field of view of each level, the widest first.
    #[schemars(title = "fields of view", extend("unit" = "m"))]
    pub fields: Vec<f64>,
    /// Their images.
    #[serde(skip)]
    pub levels: Vec<Frame>,
}

impl Saved {
    /// A place as it was read from a record.
    pub fn new(place: [f64; 2], fields: Vec<f64>, levels: Vec<Frame>) -> Self {
        Self { place, fields, levels }
    }
}

#[async_trait]
impl Routine for SaveRegion {
    type Output = Saved;
    const NAME: &'static str = "save-region";
    const EXAMPLES: &'static str = "Example:\n  parfocal save-region --out grain";

    async fn settings_before(&self, scope: &Scope) -> parfocal_hal::Result<Preset> {
        Preset::read(scope, &[Part::Zoom]).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Saved, String)> {
        let top = scope.field_of_view().await?;
        let steps = (self.widest / top).log(ZOOM).ceil();
        require(
            (0.0..MOST_LEVELS).contains(&steps),
            "the widest field must be from the present one to a million times that",
        )?;
        let place = scope.place().await?.into();
        let field = |level: usize| top * (self.widest / top).powf(1.0 - level as f64 / steps);
        let fields: Vec<f64> = (0..steps as usize).map(field).chain([top]).collect();
        scope.set_phase("saving", fields.len());
        let mut levels = Vec::new();
        for field in &fields {
            scope.zoom(*field).await?;
            levels.push(scope.snap().await?);
        }
        // Detail that cannot even be found again at once will not be found after remounting.
        if !correlate(&levels[levels.len() - 1], &scope.snap().await?)?.is_confident() {
            return missed(
                "the place shows too little to be found again; check the beam and the focus",
            );
        }
        let reason = format!("saved at {} zoom levels", fields.len());
        Ok((Saved { place, fields, levels }, reason))
    }
}

/// Go back to a [`Saved`] place, level by level, and end at its top zoom.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FindRegion {
    /// The place.
    #[serde(skip)]
    pub saved: Option<Saved>,
    /// How far the sample may have been turned, up to 180 degrees.
    #[schemars(extend("unit" = "rad"))]
    pub turn: f64,
}

impl Default for FindRegion {
    fn default() -> Self {
        Self { saved: None, turn: 12f64.to_radians() }
    }
}

/// Where a [`FindRegion`] found its place.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Found {
    /// The stage's `x` and `y`.
    #[schemars(title = "stage x and y", extend("unit" = "m"))]
    pub place: [f64; 2],
    /// Radians by which the sample is now turned in the image, from x towards y.
    #[schemars(extend("unit" = "rad"))]
    pub angle: f64,
    /// Pixels from the saved centre, at the top zoom.
    #[schemars(title = "distance from the goal", extend("unit" = "px"))]
    pub error: f64,
}

#[async_trait]
impl Routine for FindRegion {
    type Output = Found;
    const NAME: &'static str = "find-region";
    const EXAMPLES: &'static str = "\
Example:
  parfocal save-region --out grain
  parfocal find-region grain";

    async fn settings_before(&self, scope: &Scope) -> parfocal_hal::Result<Preset> {
        Preset::read(scope, &[Part::Zoom]).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Found, String)> {
        let is_whole =
            |saved: &&Saved| saved.levels.len() >= saved.fields.len() && !saved.fields.is_empty();
        let saved = self
            .saved
            .as_ref()
            .filter(is_whole)
            .ok_or_else(|| invalid("there is no saved region"))?;
        require(
            (0.0..=std::f64::consts::PI).contains(&self.turn),
            "the turn must be from 0° to 180°",
        )?;
        scope.set_phase("looking", 3 * saved.fields.len() + 2);
        scope.zoom(saved.fields[0]).await?;
        scope.go(saved.place.into()).await?;

        let step = 2.0 * RIM_STEP / saved.levels[0].width().max(saved.levels[0].height()) as f64;
        let (angle, first) =
            best_turn(&saved.levels[0], &scope.snap().await?, 0.0, self.turn, step)?;
        if !first.is_confident() {
            return missed(
                "the widest image does not match; move nearer to the place, or allow a larger turn",
            );
        }
        let (mut angle, mut error) = (angle, 0.0);
        for (level, (field, image)) in saved.fields.iter().zip(&saved.levels).enumerate() {
            scope.zoom(*field).await?;
            error =
                converge(scope, &turned(image, angle), Vector2::zeros(), Mover::Stage, ACCURACY)
                    .await?;
            if level == 0 {
                // Now that the images overlap fully, they tell the angle better.
                angle = best_turn(image, &scope.snap().await?, angle, step, step / 2.0)?.0;
            }
        }
        let found = Found { place: scope.place().await?.into(), angle, error };
        Ok((found, format!("found within {error:.1} px, turned by {:.1}°", angle.to_degrees())))
    }
}

fn turned(image: &Frame, angle: f64) -> Frame {
    let mut turned = image.clone();
    // Once turned, hot pixels would no longer be known for what they are.
    turned.pixels = rotate(&despeckle(&image.pixels.view()).view(), angle);
    turned
}

/// The angle within `reach` of `around` at which `saved` matches `frame` best, and that match.
fn best_turn(
    saved: &Frame,
    frame: &Frame,
    around: f64,
    reach: f64,
    step: f64,
) -> Step<(f64, Shift)> {
    let count = (reach / step).ceil() as i32;
    let angles: Vec<f64> = (-count..=count).map(|index| around + f64::from(index) * step).collect();
    let matches = angles.iter().map(|angle| correlate(&turned(saved, *angle), frame));
    let matches = matches.collect::<Result<Vec<_>, _>>()?;
    let score = |index: usize| matches[index].agreement * f64::from(matches[index].is_confident());
    let best = (0..matches.len()).max_by(|a, b| score(*a).total_cmp(&score(*b))).unwrap_or(0);
    let mut fraction = 0.0;
    if (1..matches.len() - 1).contains(&best) {
        let [before, peak, after] =
            [best - 1, best, best + 1].map(|index| matches[index].agreement);
        fraction =
            (0.5 * (after - before) / (2.0 * peak - before - after).max(1e-12)).clamp(-0.5, 0.5);
    }
    Ok((angles[best] + fraction * step, matches[best]))
}
