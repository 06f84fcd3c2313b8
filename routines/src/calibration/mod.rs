//! How the image follows the stage and the beam shift.

mod conditions;
mod optics;

use nalgebra::{DMatrix, Matrix2, Vector2};
use parfocal_hal::{Frame, Result, async_trait};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

pub(crate) use conditions::Conditions;
pub use optics::Optics;

use crate::report::{Step, missed};
use crate::scope::{displacement, field, pixel_size};
use crate::{Halt, Part, Preset, Routine, Scope};

const FORMAT: u32 = 1;
/// How far the probes go, as a share of the field.
const REACH: f64 = 0.18;
/// Metres that they go at most with an ion beam, whose shift reaches only a few times as far.
const ION_REACH: f64 = 10e-6;
/// The probes. Opposite ones follow each other and the last returns, which sets drift apart.
const PROBES: [[f64; 2]; 5] = [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0], [0.0, 0.0]];
/// The residual may be this share of the reach, and the image must move by at least as much.
const SLOPPY: f64 = 0.05;
/// The most metres of move for each metre in the image. A tilt of 80° comes to 5.8. A matrix that
/// asks for more was made with a wrong scale, and would send the stage many fields away.
const MOST_STRETCH: f64 = 6.0;
/// A move bears a calibration out if the image follows within this share of it, these pixels, and
/// this many times the scatter that the calibration saw.
const HOLDS_SHARE: f64 = 0.01;
const HOLDS_PIXELS: f64 = 1.0;
const HOLDS_SCATTERS: f64 = 4.0;

/// What moves the image.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Mover {
    /// The stage's `x` and `y`.
    #[default]
    Stage,
    /// The beam shift.
    Beam,
}

impl Mover {
    /// The settings that it changes, apart from the stage's position.
    pub(crate) fn parts(self) -> &'static [Part] {
        if self == Self::Beam { &[Part::Shift] } else { &[] }
    }

    pub(crate) async fn read(self, scope: &Scope) -> Result<Vector2<f64>> {
        match self {
            Self::Stage => scope.place().await,
            Self::Beam => Ok(scope.call(scope.microscope().deflector()?.shift()).await?.into()),
        }
    }

    /// Returns the value read back.
    pub(crate) async fn set(self, scope: &Scope, value: Vector2<f64>) -> Result<Vector2<f64>> {
        if self == Self::Stage {
            return scope.go(value).await;
        }
        scope.call(scope.microscope().deflector()?.set_shift(value.into())).await?;
        self.read(scope).await
    }

    /// [`read`](Self::read), with any play taken up first.
    pub(crate) async fn begin(self, scope: &Scope) -> Result<Vector2<f64>> {
        if self == Self::Stage { scope.take_up_play().await } else { self.read(scope).await }
    }

    /// The matrix from metres in the image to the change that moves the content by as much, if the
    /// scope has one that the settings do not rule out. The images have yet to bear it out.
    pub(crate) async fn kept(self, scope: &Scope) -> Result<Option<Matrix2<f64>>> {
        let Some(response) = scope.calibration.of(self) else { return Ok(None) };
        let holds = response.conditions.hold(&Conditions::of_image(scope).await?);
        Ok(response.steering().filter(|_| holds))
    }

    /// That matrix, measured now.
    pub(crate) async fn measured(self, scope: &mut Scope) -> Step<Matrix2<f64>> {
        Ok(measure(scope, self).await?.1)
    }

    /// That matrix, for a routine that will not check it by its own moves. A kept one is tried out
    /// first, once in a run, and measured again unless it holds.
    pub(crate) async fn steering(self, scope: &mut Scope) -> Step<Matrix2<f64>> {
        let Some(kept) = self.kept(scope).await? else { return self.measured(scope).await };
        if self.is_confirmed(scope) || self.try_out(scope, kept).await? {
            return Ok(kept);
        }
        self.measured(scope).await
    }

    pub(crate) fn is_confirmed(self, scope: &Scope) -> bool {
        scope.is_confirmed[self as usize]
    }

    /// Metres by which the image may miss after a move of `length`, with a calibration that holds.
    pub(crate) fn allowance(self, scope: &Scope, length: f64, pixel: f64) -> f64 {
        let scatter = scope.calibration.of(self).map_or(0.0, |r| r.residual * r.pixel_size);
        HOLDS_SHARE * length + HOLDS_PIXELS * pixel + HOLDS_SCATTERS * scatter
    }

    /// Moves along each axis and back, in three frames. False if the images speak against `steering`.
    async fn try_out(self, scope: &mut Scope, steering: Matrix2<f64>) -> Step<bool> {
        scope.set_phase("checking the calibration", 3);
        let (home, reference) = (self.begin(scope).await?, scope.snap().await?);
        let (reach, pixel) = (reach(scope, &reference)?, pixel_size(&reference)?);
        let mut holds = true;
        let mut is_seen = true;
        for probe in [Vector2::x(), Vector2::y()] {
            let change = self.set(scope, home + probe * reach).await? - home;
            match displacement(&reference, &scope.snap().await?) {
                Ok(moved) => {
                    holds &=
                        (steering * moved - change).norm() <= self.allowance(scope, reach, pixel)
                }
                // Without detail it could not be measured again either. But it stays unconfirmed.
                Err(Halt::Missed(_)) => is_seen = false,
                Err(error) => return Err(error),
            }
        }
        self.set(scope, home).await?;
        scope.is_confirmed[self as usize] = holds && is_seen;
        Ok(holds)
    }
}

/// How the image follows one [`Mover`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Response {
    /// Row by row: times `[x, y]` in pixels, the change in metres that moves the content that far.
    #[schemars(skip)]
    pub from_pixels: [[f64; 2]; 2],
    /// The metres in a pixel for which that holds. It scales with the zoom.
    #[schemars(extend("unit" = "m"))]
    pub pixel_size: f64,
    /// Radians from the image's x to the way in which the first axis moves the content.
    #[schemars(extend("unit" = "rad"))]
    pub angle: f64,
    /// How far the measurements lie from the fit, in pixels rms.
    #[schemars(extend("unit" = "px"))]
    pub residual: f64,
    #[serde(default)]
    #[schemars(skip)]
    conditions: Conditions,
}

impl Response {
    fn steering(&self) -> Option<Matrix2<f64>> {
        let matrix = Matrix2::from(self.from_pixels).transpose() / self.pixel_size;
        (matrix.determinant().is_normal() && is_in_scale(&matrix)).then_some(matrix)
    }
}

/// Whether no move that `steering` asks for is longer than the image can explain.
fn is_in_scale(steering: &Matrix2<f64>) -> bool {
    steering.column_iter().all(|column| column.norm() <= MOST_STRETCH)
}

/// What is known of how the image moves. Store it as JSON; routines notice when it no
/// longer holds, and measure it again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ImageCalibration {
    /// The version of this layout.
    pub format: u32,
    /// For the stage.
    pub stage: Option<Response>,
    /// For the beam shift.
    pub beam: Option<Response>,
    /// For the focus and the stigmators.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub optics: Option<Optics>,
}

impl Default for ImageCalibration {
    fn default() -> Self {
        Self { format: FORMAT, stage: None, beam: None, optics: None }
    }
}

impl ImageCalibration {
    fn of(&self, mover: Mover) -> Option<&Response> {
        [&self.stage, &self.beam][mover as usize].as_ref().filter(|_| self.format == FORMAT)
    }

    /// Emptied first, if it is in another format.
    fn in_this_format(&mut self) -> &mut Self {
        if self.format != FORMAT {
            *self = Self::default();
        }
        self
    }
}

/// Measure the matrix from pixels to the stage or the beam shift.
///
/// It takes six frames, and goes back.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Calibrate {
    /// What to calibrate.
    pub by: Mover,
}

#[async_trait]
impl Routine for Calibrate {
    type Output = Response;
    const NAME: &'static str = "calibrate";
    const EXAMPLES: &'static str = "Example:\n  parfocal calibrate --by beam";

    async fn settings_before(&self, scope: &Scope) -> Result<Preset> {
        Preset::read(scope, self.by.parts()).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(Response, String)> {
        let (response, _) = measure(scope, self.by).await?;
        let (angle, residual) = (response.angle.to_degrees(), response.residual);
        Ok((
            response,
            format!("x moves the image at {angle:.2}°; the residual is {residual:.2} px"),
        ))
    }
}

/// Metres that the probes go, in images like `frame`.
fn reach(scope: &Scope, frame: &Frame) -> Result<f64> {
    Ok((REACH * field(frame)?).min(if scope.is_ion_side { ION_REACH } else { f64::MAX }))
}

async fn measure(scope: &mut Scope, mover: Mover) -> Step<(Response, Matrix2<f64>)> {
    scope.set_phase("calibrating", 1 + PROBES.len());
    let home = mover.begin(scope).await?;
    let (reference, began) = (scope.snap().await?, Instant::now());
    let (reach, pixel) = (reach(scope, &reference)?, pixel_size(&reference)?);
    // Each frame gives the mover's x and y, the time and 1; and the content's x and y.
    let (mut causes, mut effects) = (vec![0.0, 0.0, 0.0, 1.0], vec![0.0, 0.0]);
    for probe in PROBES {
        let at = (mover.set(scope, home + Vector2::from(probe) * reach).await? - home) / reach;
        let moved = match displacement(&reference, &scope.snap().await?) {
            Ok(moved) => moved / reach,
            Err(halt) => {
                mover.set(scope, home).await?;
                return Err(halt);
            }
        };
        causes.extend([at.x, at.y, began.elapsed().as_secs_f64(), 1.0]);
        effects.extend([moved.x, moved.y]);
    }
    let rows = 1 + PROBES.len();
    let (causes, effects) =
        (DMatrix::from_row_slice(rows, 4, &causes), DMatrix::from_row_slice(rows, 2, &effects));
    // The small ridge serves cameras whose clock shows no time passing.
    let normal = causes.tr_mul(&causes) + DMatrix::identity(4, 4) * 1e-12;
    let fit = normal.cholesky().map(|normal| normal.solve(&causes.tr_mul(&effects)));
    let fit = fit.unwrap_or_else(|| DMatrix::zeros(4, 2));
    let residual = (&causes * &fit - effects).norm() / (2.0 * (rows - 4) as f64).sqrt();
    let matrix: Matrix2<f64> = fit.fixed_view::<2, 2>(0, 0).transpose();

    let Some(steering) =
        matrix.try_inverse().filter(|m| matrix.determinant().abs() > SLOPPY && is_in_scale(m))
    else {
        return missed(
            "the image hardly moves along one axis; check that both really move, or zoom out",
        );
    };
    if residual > SLOPPY {
        return missed(
            "the image does not follow in proportion; check for play and drift, or zoom out",
        );
    }
    let response = Response {
        from_pixels: (steering * pixel).transpose().into(),
        pixel_size: pixel,
        angle: matrix[(1, 0)].atan2(matrix[(0, 0)]),
        residual: residual * reach / pixel,
        conditions: Conditions::of_image(scope).await?,
    };
    scope.is_confirmed[mover as usize] = true;
    let ImageCalibration { stage, beam, .. } = scope.calibration.in_this_format();
    *[stage, beam][mover as usize] = Some(response.clone());
    Ok((response, steering))
}
