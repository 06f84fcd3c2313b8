//! Settings of the ion column and the needle.

use std::f64::consts::TAU;

use parfocal_hal::Result;
use parfocal_hal::units::{Angle, Length};
use serde::{Deserialize, Serialize};

use crate::config::limits::within;

/// What makes a scanning column a two-beam instrument. Every key is optional.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IonConfig {
    /// From the electron column to the ion column. At a tilt of as much, a flat sample faces the ions.
    pub angle: Angle,
    /// The angle by which the holder makes the sample fall along the stage's `y`.
    pub pre_tilt: Angle,
    /// The turn of the ion image's axes against the stage's.
    pub scan_angle: Angle,
    /// The true field of view over the stated one. It holds for images and shapes alike.
    pub scale: f64,
    /// The turn of the ion beam shift's axes against the stage's.
    pub shift_angle: Angle,
    /// The true ion beam shift over the stated one.
    pub shift_gain: f64,
    /// How far the ion beam misses the electron beam along the tilt axis.
    pub offset: Length,
    /// How far the ion beam moves along the tilt axis for each tenfold current, since no two
    /// apertures are centred alike.
    pub current_shift: Length,
    /// Whether the stage's `z` stays upright while its `y` tilts, as on a Tescan.
    pub upright_z: bool,
    /// How fast the sample is milled, over the rate of silicon that the machine assumes.
    pub sputter_yield: f64,
    /// Whether there is a manipulator, with the axes `needle_x`, `needle_y` and `needle_z`.
    pub needle: bool,
    /// The turn of the needle's `x` and `y` against the stage's.
    pub needle_angle: Angle,
    /// Its true travel over the stated one.
    pub needle_gain: f64,
    /// Where its tip is when its axes read 0, from the point where the beams meet.
    #[serde(deserialize_with = "crate::config::lists::exactly")]
    pub needle_offset: [Length; 3],
    /// Travel that each of its axes loses on a reversal.
    pub needle_backlash: Length,
    /// The share of its contrast that the needle loses towards its tip, as real ones often do.
    pub needle_fading: f64,
}

impl Default for IonConfig {
    fn default() -> Self {
        Self {
            angle: Angle(52f64.to_radians()),
            pre_tilt: Angle(0.0),
            scan_angle: Angle(1f64.to_radians()),
            scale: 0.99,
            shift_angle: Angle(170f64.to_radians()),
            shift_gain: 1.1,
            offset: Length(1.5e-6),
            current_shift: Length(0.1e-6),
            upright_z: false,
            sputter_yield: 1.0,
            needle: false,
            needle_angle: Angle(8f64.to_radians()),
            needle_gain: 1.05,
            needle_offset: [Length(3e-6), Length(-2e-6), Length(-2e-6)],
            needle_backlash: Length(0.2e-6),
            needle_fading: 0.0,
        }
    }
}

impl IonConfig {
    pub(in crate::column) fn validate(&self) -> Result<()> {
        let degrees = |value: f64| Angle(value.to_radians());
        within("angle", self.angle, degrees(20.0), degrees(70.0))?;
        within("pre_tilt", self.pre_tilt, degrees(-45.0), degrees(45.0))?;
        for (key, angle) in [
            ("scan_angle", self.scan_angle),
            ("shift_angle", self.shift_angle),
            ("needle_angle", self.needle_angle),
        ] {
            within(key, angle, Angle(-TAU), Angle(TAU))?;
        }
        within("scale", self.scale, 0.5, 2.0)?;
        within("needle_gain", self.needle_gain, 0.5, 2.0)?;
        within("shift_gain", self.shift_gain, 0.1, 10.0)?;
        within("sputter_yield", self.sputter_yield, 0.01, 100.0)?;
        within("offset", self.offset, Length(-1e-4), Length(1e-4))?;
        within("current_shift", self.current_shift, Length(-1e-5), Length(1e-5))?;
        for offset in self.needle_offset {
            within("needle_offset", offset, Length(-1e-4), Length(1e-4))?;
        }
        within("needle_fading", self.needle_fading, 0.0, 1.0)?;
        within("needle_backlash", self.needle_backlash, Length(0.0), Length(1e-5))
    }
}
