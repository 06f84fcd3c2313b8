//! Holding the sample where the shapes were drawn, by shifting the ion beam.

use nalgebra::Vector2;
use parfocal_hal::milling::Job;
use parfocal_hal::{Frame, Result, Roi, reply};
use tokio::time::Instant;

use crate::register::converge_within;
use crate::report::Step;
use crate::scope::pixel_size;
use crate::{Mover, Scope};

/// Pixels within which a correction counts as done, and by which the sample may drift in one job.
const ACCURACY: f64 = 0.3;
const DRIFT_PER_JOB: f64 = 1.0;
/// Seconds of the first job while the drift's speed is unknown, and the least between two
/// corrections from which that speed is worked out.
const FIRST_JOB: f64 = 30.0;
const SHORTEST_BASE: f64 = 10.0;
/// Where OpenFIBSEM looks for the fiducial: left, top, width and height, as shares of the image.
const USUAL_AREA: [f64; 4] = [0.7, 0.3, 0.25, 0.4];
/// The area around a fiducial is this many times as wide as it, and at least so many pixels.
const SURROUNDINGS: f64 = 2.5;
const SMALLEST_AREA: f64 = 96.0;

/// An ion image, and the part of it that milling leaves alone.
pub(super) struct Anchor {
    pub(super) reference: Frame,
    pub(super) area: Roi,
    /// Whether that part shows a fiducial.
    pub(super) is_fiducial: bool,
    /// When the sample was last seen in its place.
    seen: Instant,
    /// Metres a second by which it drifts, at most.
    speed: Option<f64>,
}

impl Anchor {
    /// On `area` of an earlier run's image.
    pub(super) fn new(reference: Frame, area: Roi) -> Self {
        Self { reference, area, is_fiducial: false, seen: Instant::now(), speed: None }
    }

    /// On a part of `reference`, given in shares of it.
    pub(super) fn on_area(reference: Frame, shares: Option<[f64; 4]>) -> Self {
        let [left, top, width, height] = shares.unwrap_or(USUAL_AREA);
        let size = size_of(&reference);
        let middle = Vector2::new(left + width / 2.0, top + height / 2.0).component_mul(&size);
        let area = area_around(middle, Vector2::new(width, height).component_mul(&size), size);
        Self::new(reference, area)
    }

    /// Moves to the `fiducial` that `reference` shows.
    pub(super) fn move_to_fiducial(&mut self, reference: Frame, fiducial: &Job) -> Result<()> {
        let (pixel, size) = (pixel_size(&reference)?, size_of(&reference));
        let bars = fiducial.shapes.iter().filter(|shape| !shape.is_exclusion);
        let corners = Vec::from_iter(
            bars.flat_map(|shape| shape.outline.bounds()).map(|[x, y]| Vector2::new(x, -y) / pixel),
        );
        let low = corners.iter().fold(Vector2::repeat(f64::MAX), |low, corner| low.inf(corner));
        let high = corners.iter().fold(Vector2::repeat(f64::MIN), |high, corner| high.sup(corner));
        self.area = area_around((size + low + high) / 2.0, (high - low) * SURROUNDINGS, size);
        self.reference = reference;
        self.is_fiducial = true;
        self.seen = Instant::now();
        Ok(())
    }

    /// Shifts the beam until the sample is where the reference has it, and returns by how many metres.
    pub(super) async fn realign(&mut self, ion: &mut Scope, area: Option<Roi>) -> Step<f64> {
        let pixel = pixel_size(&self.reference)?;
        ion.zoom(pixel * self.reference.width() as f64).await?;
        let before = Mover::Beam.read(ion).await?;
        converge_within(ion, &self.reference, area, Vector2::zeros(), Mover::Beam, ACCURACY)
            .await?;
        let drift = (Mover::Beam.read(ion).await? - before).norm();
        let seconds = std::mem::replace(&mut self.seen, Instant::now()).elapsed().as_secs_f64();
        if seconds >= SHORTEST_BASE {
            // A drift below the accuracy goes unseen, so jobs on a steady sample lengthen step by step.
            self.speed = Some((drift + ACCURACY * pixel) / seconds);
        }
        Ok(drift)
    }

    /// The further beam shift with which the current of `job` lands where the imaging current does.
    /// Call it once the sample is [in its place](Self::realign).
    pub(super) async fn shift_for(&self, ion: &mut Scope, job: &Job) -> Step<Vector2<f64>> {
        // As few images as may be are taken at the milling current.
        if Mover::Beam.kept(ion).await?.is_none() {
            Mover::Beam.measured(ion).await?;
        }
        let before = Mover::Beam.read(ion).await?;
        let mill = ion.microscope().ion_column()?.mill.clone();
        let held = mill.hold_current(job, &ion.cancel).await?;
        let measured: Step<_> = async {
            let (area, goal) = (Some(self.area), Vector2::zeros());
            converge_within(ion, &self.reference, area, goal, Mover::Beam, ACCURACY).await?;
            Ok(Mover::Beam.read(ion).await? - before)
        }
        .await;
        let shifted_back = shift_back(ion, before).await;
        held.release().await.and(shifted_back)?;
        measured
    }

    /// Seconds that the next job may last.
    pub(super) fn longest_job(&self) -> f64 {
        let allowed = self.reference.pixel_size.map(|pixel| DRIFT_PER_JOB * pixel);
        allowed.zip(self.speed).map_or(FIRST_JOB, |(allowed, speed)| allowed / speed)
    }
}

/// Sets the beam's shift past the scope, which sends nothing after a cancel.
pub(super) async fn shift_back(ion: &Scope, shift: Vector2<f64>) -> Result<()> {
    reply(ion.microscope().beam()?.set_shift(shift.into())).await
}

fn size_of(frame: &Frame) -> Vector2<f64> {
    Vector2::new(frame.width() as f64, frame.height() as f64)
}

/// About `wanted` pixels around `middle`, pushed inside an image of `size`.
fn area_around(middle: Vector2<f64>, wanted: Vector2<f64>, size: Vector2<f64>) -> Roi {
    let [(x, width), (y, height)] = [0, 1].map(|axis| {
        let length = wanted[axis].max(SMALLEST_AREA).min(size[axis]);
        let start = (middle[axis] - length / 2.0).clamp(0.0, size[axis] - length);
        (start as usize, length as usize)
    });
    Roi { x, y, width, height }
}
