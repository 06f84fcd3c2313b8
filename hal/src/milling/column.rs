//! What a second, ion, column adds to a microscope.

use std::sync::Arc;

use super::Mill;
use crate::{Beam, Imager};

/// An ion column that looks at the same sample as the electron column.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IonColumn {
    /// Its beam.
    pub beam: Arc<dyn Beam>,
    /// What takes its images.
    pub imager: Imager,
    /// What mills with it.
    pub mill: Mill,
    /// Radians by which the holder tilts the sample on the stage: its surface falls by this angle
    /// along the stage's `y`.
    pub pre_tilt: f64,
    /// The stage's rotation at which that is so.
    pub pre_tilt_rotation: f64,
    /// Radians from the electron column to this one, if that is known. At a tilt of as much, a flat
    /// sample faces the ions.
    pub angle: Option<f64>,
    /// Whether the stage's `z` stays upright while its `y` tilts, as on a Tescan. Otherwise both tilt.
    pub has_upright_z: bool,
    /// Whether it cuts a real sample, so that a protocol is milled only with the user's yes.
    pub is_real: bool,
}

impl IonColumn {
    /// A real column over a sample that lies flat on the stage. Set the other fields after.
    pub fn new(beam: Arc<dyn Beam>, imager: Imager, mill: Mill) -> Self {
        Self {
            beam,
            imager,
            mill,
            pre_tilt: 0.0,
            pre_tilt_rotation: 0.0,
            angle: None,
            has_upright_z: false,
            is_real: true,
        }
    }
}

/// A manipulator's needle. Its `z` grows away from the sample.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Needle {
    /// The stage's names for its `x`, `y` and `z`.
    pub axes: [String; 3],
    /// The `z` from which on it is out of the stage's way.
    pub out_above: f64,
    /// A position at which both beams see its tip, well clear of the sample.
    pub ready: Option<[f64; 3]>,
}

impl Needle {
    /// A needle without a ready position. Set that after.
    pub fn new(axes: [String; 3], out_above: f64) -> Self {
        Self { axes, out_above, ready: None }
    }
}
