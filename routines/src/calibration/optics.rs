//! What is kept of the beam's cone and its stigmators.

use nalgebra::Matrix2;
use serde::{Deserialize, Serialize};

use super::{Conditions, FORMAT, ImageCalibration};

/// How the blur follows the focus and the stigmators, as [`Stigmate`](crate::Stigmate) has learnt.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Optics {
    /// Half the angle of the beam's cone, in radians.
    pub aperture: f64,
    /// For each stigmator, the [astigmatism](crate::Aberrations::astigmatism) in metres that it adds
    /// at full strength. That gives their scales, their angles and their handedness.
    pub stigmators: [[f64; 2]; 2],
    #[serde(default)]
    conditions: Conditions,
}

impl Optics {
    pub(crate) fn new(aperture: f64, matrix: Matrix2<f64>) -> Self {
        Self { aperture, stigmators: matrix.into(), conditions: Conditions::default() }
    }

    pub(crate) fn matrix(&self) -> Matrix2<f64> {
        self.stigmators.into()
    }
}

impl ImageCalibration {
    /// The optics, if they are sound and were learnt under the conditions of `now`.
    pub(crate) fn optics_under(&self, now: &Conditions) -> Option<&Optics> {
        self.optics.as_ref().filter(|optics| {
            let is_sound = optics.aperture > 0.0 && optics.matrix().determinant().is_normal();
            self.format == FORMAT && is_sound && optics.conditions.hold(now)
        })
    }

    pub(crate) fn keep_optics(&mut self, optics: Optics, conditions: Conditions) {
        self.in_this_format().optics = Some(Optics { conditions, ..optics });
    }
}
