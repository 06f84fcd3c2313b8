//! The five axes of a transmission microscope's stage, which every vendor has alike.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{Axis, Result};
use parfocal_link::AxisSpec;

/// The time allowed beyond the travel, since the stage's speed is only a guess.
const OVERHEAD: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(20);

/// An axis of a TEM's stage, in the order in which the protocols list them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TemAxis {
    /// Sideways.
    X,
    /// Sideways.
    Y,
    /// Height.
    Z,
    /// The tilt about the holder's rod, often called alpha.
    Tilt,
    /// The second tilt, which only some holders have.
    Beta,
}

impl TemAxis {
    /// All five.
    pub const ALL: [Self; 5] = [Self::X, Self::Y, Self::Z, Self::Tilt, Self::Beta];

    /// Its name in an instrument file.
    pub fn name(self) -> &'static str {
        ["x", "y", "z", "tilt", "beta"][self as usize]
    }

    /// Its name in the protocols.
    pub fn letter(self) -> &'static str {
        ["x", "y", "z", "a", "b"][self as usize]
    }

    /// Whether it turns.
    pub fn is_angle(self) -> bool {
        matches!(self, Self::Tilt | Self::Beta)
    }

    /// The metres or radians within which a stage counts as arrived.
    pub fn tolerance(self) -> f64 {
        match self {
            Self::X | Self::Y => 150e-9,
            Self::Z => 500e-9,
            Self::Tilt | Self::Beta => 1e-3,
        }
    }

    /// The axis of `spec`, within the microscope's `limits` if it tells any. No protocol tells a step
    /// or a speed.
    pub fn describe(spec: &AxisSpec<Self>, limits: Option<RangeInclusive<f64>>) -> Result<Axis> {
        let (step, speed) = match spec.address {
            Self::X | Self::Y => (10e-9, 50e-6),
            Self::Z => (20e-9, 20e-6),
            Self::Tilt | Self::Beta => (1e-4, 5f64.to_radians()),
        };
        let mut axis = spec.resolve(limits, Some(step), Some(speed))?;
        axis.tolerance = spec.address.tolerance();
        axis.overhead = OVERHEAD;
        axis.poll = POLL;
        if spec.address.is_angle() {
            axis.dimension = Dimension::Angle;
        }
        Ok(axis)
    }
}
