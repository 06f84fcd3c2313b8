//! What really happens under the ion beam.

use super::Ion;
use super::scene::LANDMARK;
use crate::column::geometry::Affine;
use crate::column::pose::{Pose, tilted};

/// The hidden state of an [`Ion`] column and the needle, in SI units. Never hand it to a routine.
#[derive(Debug, Clone)]
pub struct IonTruth(pub(super) Ion);

impl IonTruth {
    /// The place on the specimen that a shape would now hit at `point`.
    pub fn place_at(&self, point: [f64; 2]) -> [f64; 2] {
        self.pose()
            .seen_from_above()
            .then(self.0.with(|fib| fib.deflection()))
            .inverse()
            .apply(point)
    }

    /// The pixel at which a whole, unbinned ion image would now show that `place`.
    pub fn pixel_of(&self, place: [f64; 2]) -> [f64; 2] {
        self.pose().seen_from_above().then(self.optics()).apply(place)
    }

    /// How far the surface at `place` has been raised along its normal. Milling makes it negative.
    pub fn height_at(&self, place: [f64; 2]) -> f64 {
        self.0.with(|fib| fib.relief().height_at(place))
    }

    /// Radians between the ion beam and the sample's normal.
    pub fn incidence(&self) -> f64 {
        self.pose().normal()[2].clamp(-1.0, 1.0).acos()
    }

    /// The place of the dark inclusion that the specimen has to steer by.
    pub fn landmark(&self) -> [f64; 2] {
        LANDMARK
    }

    /// How many times a job has been started.
    pub fn jobs_started(&self) -> usize {
        self.0.with(|fib| fib.jobs_started)
    }

    /// The pixel of the needle's tip in a whole electron image, and in an ion image.
    pub fn needle_pixels(&self) -> Option<[[f64; 2]; 2]> {
        let (tip, electron) = {
            let state = self.0.column.now();
            (state.needle_tip()?, state.optics())
        };
        let [x, y, _] = tilted(tip, -self.0.with(|fib| fib.config.angle.0));
        Some([electron.apply([tip[0], tip[1]]), self.optics().apply([x, y])])
    }

    /// The least that the needle's tip has ever been above the sample, along the sample's normal.
    /// Below 0, the needle has been in the sample.
    pub fn least_clearance(&self) -> f64 {
        self.0.with(|fib| fib.least_clearance)
    }

    fn pose(&self) -> Pose {
        let pose = self.0.column.now().pose();
        self.0.with(|fib| fib.facing(pose))
    }

    fn optics(&self) -> Affine {
        let config = self.0.column.now().config.clone();
        self.0.with(|fib| fib.optics(&config))
    }
}
