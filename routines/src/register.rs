//! Bringing the image back onto a reference, and moving by what the image shows.

use nalgebra::Vector2;
use parfocal_hal::units::Length;
use parfocal_hal::{Frame, async_trait};
use serde::{Deserialize, Serialize};

use crate::report::{Step, invalid, missed, require};
use crate::session::{displacement, field, pixel_size};
use crate::{Mover, Preset, Routine, Session};

/// Corrections before giving up. Each leaves only the scatter of one move.
const MOST_CORRECTIONS: usize = 8;
/// The longest hop of a precise move, as a share of the field, so that each image overlaps the last.
const HOP: f64 = 0.25;
const MOST_HOPS: f64 = 200.0;
/// Share by which the reference's pixel size may differ from the camera's.
const SAME_ZOOM: f64 = 0.01;

/// Aligns the live image to a reference image.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Register {
    /// An image of the same size and zoom, of which at least half is in view.
    #[serde(skip)]
    pub reference: Option<Frame>,
    /// What to move. Default: the stage.
    pub by: Mover,
    /// Pixels of error at which to stop. Default: 0.5.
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
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Registered {
    /// Pixels from the goal, on the last frame.
    pub error: f64,
    /// By how much the stage or beam shift was changed, in metres.
    pub moved: [f64; 2],
}

#[async_trait]
impl Routine for Register {
    type Output = Registered;
    const NAME: &'static str = "register";

    async fn settings_before(&self, session: &Session) -> parfocal_hal::Result<Preset> {
        Preset::read(session, self.by.parts()).await
    }

    async fn run(&self, session: &mut Session) -> Step<(Registered, String)> {
        require(self.accuracy > 0.0, "the accuracy must be above 0 pixels")?;
        let reference =
            self.reference.as_ref().ok_or_else(|| invalid("there is no reference image"))?;
        let start = self.by.read(session).await?;
        let error = converge(session, reference, Vector2::zeros(), self.by, self.accuracy).await?;
        let moved = (self.by.read(session).await? - start).into();
        Ok((Registered { error, moved }, format!("the image is {error:.2} px from the reference")))
    }
}

/// Moves until the content lies `goal` metres from where `reference` has it, to within `accuracy`
/// pixels, and returns the error. It moves only on a confident match.
pub(crate) async fn converge(
    session: &mut Session,
    reference: &Frame,
    goal: Vector2<f64>,
    by: Mover,
    accuracy: f64,
) -> Step<f64> {
    session.set_phase("registering", 3);
    let mut error = f64::INFINITY;
    for correction in 0..=MOST_CORRECTIONS {
        let frame = session.snap().await?;
        let pixel = pixel_size(&frame)?;
        let is_same_zoom =
            reference.pixel_size.is_none_or(|size| (size / pixel - 1.0).abs() < SAME_ZOOM);
        require(is_same_zoom, "the reference was taken at another zoom; set its field of view")?;
        let remaining = goal - displacement(reference, &frame)?;
        error = remaining.norm() / pixel;
        if error <= accuracy {
            return Ok(error);
        }
        if correction < MOST_CORRECTIONS {
            let steering = by.steering(session).await?;
            by.set(session, by.read(session).await? + steering * remaining).await?;
        }
    }
    missed(format!(
        "the image stays {error:.1} px off; calibrate again, ask for less, or use the beam shift"
    ))
}

/// Moves the sample by a distance that the image confirms, whatever the stage's play.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MovePrecisely {
    /// Metres along the stage's `x` and `y`, up to 50 fields.
    pub distance: [f64; 2],
    /// Metres of error at which to stop. Default: half a pixel.
    pub accuracy: Option<f64>,
}

#[async_trait]
impl Routine for MovePrecisely {
    type Output = Registered;
    const NAME: &'static str = "move-precisely";

    async fn settings_before(&self, _session: &Session) -> parfocal_hal::Result<Preset> {
        Ok(Preset::default())
    }

    async fn run(&self, session: &mut Session) -> Step<(Registered, String)> {
        require(self.accuracy.is_none_or(|metres| metres > 0.0), "the accuracy must be above 0")?;
        session.set_phase("moving", 4);
        // Taken before any calibration, whose moves take up the play and so shift the sample.
        let (start, mut reference) = (session.place().await?, session.snap().await?);
        let (pixel, distance) = (pixel_size(&reference)?, Vector2::from(self.distance));
        let hops = (distance.norm() / (HOP * field(&reference)?)).ceil().max(1.0);
        require(
            distance.norm().is_finite() && hops <= MOST_HOPS,
            "the distance is over 50 fields; zoom out",
        )?;
        let steering = Mover::Stage.steering(session).await?;

        // Metres in the image that the content has yet to go from where `reference` has it.
        let mut remaining = steering.try_inverse().unwrap_or_default() * distance;
        for left in (1..=hops as usize).rev() {
            session.set_phase("moving", left + 1);
            session.go(session.place().await? + steering * remaining / left as f64).await?;
            if left > 1 {
                let frame = session.snap().await?;
                remaining -= displacement(&reference, &frame)?;
                reference = frame;
            }
        }
        let accuracy = self.accuracy.map_or(0.5, |metres| metres / pixel);
        let error = converge(session, &reference, remaining, Mover::Stage, accuracy).await?;
        let moved = (session.place().await? - start).into();
        Ok((
            Registered { error, moved },
            format!("the sample is {} from its goal", Length(error * pixel)),
        ))
    }
}
