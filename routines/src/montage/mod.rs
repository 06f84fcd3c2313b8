//! A grid of overlapping images, stitched into one.

mod blend;
mod grid;
mod layout;

use nalgebra::{Matrix2, Vector2};
use parfocal_hal::{Error, ErrorKind, Frame, StageRole, async_trait};
use parfocal_imaging::MAX_PIXELS;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::blend::blend;
use self::grid::Grid;
use self::layout::Layout;
use crate::report::{Step, require};
use crate::scope::pixel_size;
use crate::{Halt, Mover, Preset, Routine, Scope};

const MOST_TILES: usize = 1024;
/// Pixels of overlap needed to match two tiles.
const LEAST_OVERLAP: f64 = 16.0;

/// Image a grid around the present place, and stitch it.
///
/// A grid past the limits, or one that a guard would refuse, is refused before the stage goes to a
/// tile. Tiles that no seam places are laid out by the stage's position; the mosaic is then kept, but
/// the run is not achieved. So it is if a device fails on the way: the tiles so far are stitched.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Montage {
    /// Tiles across. A montage has at most 1,024 tiles and 67 million pixels.
    pub columns: usize,
    /// Tiles down.
    pub rows: usize,
    /// The share of a tile that its neighbour covers too, up to 0.9.
    #[schemars(extend("unit" = "share"))]
    pub overlap: f64,
}

impl Default for Montage {
    fn default() -> Self {
        Self { columns: 3, rows: 3, overlap: 0.2 }
    }
}

/// The result of a [`Montage`].
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Stitched {
    /// Where each tile's top left pixel lies in the image, `[x, y]`, row after row.
    #[schemars(skip)]
    pub tiles: Vec<[f64; 2]>,
    /// Pixels by which the worst seam disagrees with its own match.
    #[schemars(extend("unit" = "px"))]
    pub worst_seam: f64,
    /// The tiles, counted as in `tiles`, that only the stage's position has placed.
    pub placed_by_stage: Vec<usize>,
    /// The tiles that were never taken, because a device failed before. The image is 0 there.
    #[schemars(title = "missing tiles")]
    pub missing: Vec<usize>,
    /// Whether the stage is back where it began.
    #[schemars(title = "stage is back at its start")]
    pub is_back: bool,
    /// What was wrong with the seams. Tell the user.
    #[schemars(skip)]
    pub warnings: Vec<String>,
    /// The stitched image. Its middle shows the place at which the stage began.
    #[serde(skip)]
    pub image: Frame,
}

#[async_trait]
impl Routine for Montage {
    type Output = Stitched;
    const NAME: &'static str = "montage";
    const EXAMPLES: &'static str = "Example:\n  parfocal montage --columns 4 --rows 2";

    async fn settings_before(&self, _scope: &Scope) -> parfocal_hal::Result<Preset> {
        Ok(Preset::default())
    }

    fn image(output: &Stitched) -> Option<&Frame> {
        Some(&output.image)
    }

    fn falls_short(output: &Stitched) -> bool {
        !output.placed_by_stage.is_empty() || !output.is_back
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Stitched, String)> {
        let (grid, mut image) = self.plan(scope).await?;
        let here =
            Vector2::new(scope.setpoint(StageRole::X).await?, scope.setpoint(StageRole::Y).await?);
        let (steering, uncalibrated) = steering(scope, &grid, here).await?;
        if let Some(refusal) = grid.refusal(scope, here, steering).await? {
            return Err(refusal.into());
        }

        let home = scope.take_up_play().await?;
        scope.set_phase("tiling", grid.count());
        let to_pixels = steering.try_inverse().unwrap_or_default() / grid.pixel;
        let (mut tiles, mut by_stage) = (Vec::new(), Vec::new());
        let tiling = async {
            for tile in 0..grid.count() {
                let reached = scope.go(home + steering * grid.displacement(tile)).await?;
                tiles.push(scope.snap().await?);
                by_stage.push(to_pixels * (home - reached));
            }
            scope.go(home).await
        };
        let failure: Option<Error> = match tiling.await {
            Ok(_) => None,
            Err(error) if error.kind() == ErrorKind::Cancelled || tiles.is_empty() => {
                return Err(error.into());
            }
            Err(error) => Some(error),
        };
        let missing = Vec::from_iter(tiles.len()..grid.count());

        let layout = match uncalibrated {
            None => Layout::of(&grid, &tiles, &by_stage)?,
            Some(trouble) => Layout::by_stage(&by_stage, trouble),
        };
        let size = Vector2::new(image.width() as f64, image.height() as f64);
        // Where tiles are missing, the image still spans the grid, so that its middle is the start.
        let least = if missing.is_empty() { size } else { grid.corner(grid.count() - 1) + size };
        image.pixels = blend(&tiles, &layout.places, size, least);
        let Layout { places, worst_seam, by_stage: placed_by_stage, trouble } = layout;
        let how = match placed_by_stage.len() {
            0 => format!("seams within {worst_seam:.2} px"),
            loose => format!(
                "{loose} of {} tiles laid out by the stage's position alone: {}",
                tiles.len(),
                trouble.as_deref().unwrap_or_default()
            ),
        };
        let mut reason = format!("{} x {} pixels, with {how}", image.width(), image.height());
        if let Some(error) = &failure {
            let (taken, all) = (tiles.len(), grid.count());
            reason = format!(
                "it broke off after {taken} of {all} tiles, and the stage was left there: {error}. \
                 Those tiles were stitched: {reason}"
            );
        }
        let is_back = failure.is_none();
        let (tiles, warnings) =
            (places.into_iter().map(Into::into).collect(), Vec::from_iter(trouble));
        Ok((
            Stitched { tiles, worst_seam, placed_by_stage, missing, is_back, warnings, image },
            reason,
        ))
    }
}

impl Montage {
    /// The grid for the frames that the microscope takes now, and one of those. Nothing moves.
    async fn plan(&self, scope: &mut Scope) -> Step<(Grid, Frame)> {
        let count = self.columns.saturating_mul(self.rows);
        require((1..=MOST_TILES).contains(&count), "a montage has from 1 to 1024 tiles")?;
        require(
            self.overlap > 0.0 && self.overlap <= 0.9,
            "the overlap must be above 0 and at most 0.9",
        )?;
        let frame = scope.snap().await?;
        let (width, height) = (frame.width(), frame.height());
        let size = Vector2::new(width as f64, height as f64);
        require(
            size.min() * self.overlap >= LEAST_OVERLAP,
            "tiles must overlap by 16 pixels; raise the overlap",
        )?;
        let most = MAX_PIXELS as usize / frame.pixels.len();
        let too_many = format!(
            "{count} tiles of {width} x {height} are past the limit of 67 million pixels in all; take \
             at most {most}, or smaller ones"
        );
        require(count <= most, &too_many)?;
        let (pitch, pixel) = ((size * (1.0 - self.overlap)).map(f64::floor), pixel_size(&frame)?);
        Ok((Grid { columns: self.columns, rows: self.rows, pitch, pixel }, frame))
    }
}

/// How the image follows the stage. If the sample shows too little to measure that, it is a guess,
/// and comes with a warning.
async fn steering(
    scope: &mut Scope,
    grid: &Grid,
    here: Vector2<f64>,
) -> Step<(Matrix2<f64>, Option<String>)> {
    // Measuring a calibration moves the stage, and so does trying one out.
    let refusal = match Mover::Stage.kept(scope).await? {
        Some(kept) => grid.refusal(scope, here, kept).await?,
        None => grid.certain_refusal(scope, here).await?,
    };
    if let Some(refusal) = refusal {
        return Err(refusal.into());
    }
    match Mover::Stage.steering(scope).await {
        Err(Halt::Missed(why)) => {
            let guess = "there is no calibration, so the image's x and y were taken to be the \
                stage's, and the tiles may be in the wrong order";
            Ok((Matrix2::identity(), Some(format!("{guess}; {why}"))))
        }
        measured => Ok((measured?, None)),
    }
}
