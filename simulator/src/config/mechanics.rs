//! Settings of the axes.

use std::f64::consts::TAU;

use parfocal_hal::Result;
use parfocal_hal::units::{Acceleration, Angle, Length, Speed};
use serde::{Deserialize, Deserializer, Serialize};

use super::limits::within;

/// Degrees by which an axis can point the wrong way, and still be the axis that it is named for.
const MOST_ASKEW: f64 = 30.0;

/// The state in which the instrument is found.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Start {
    /// Every axis is referenced and at its engaged position.
    #[default]
    Engaged,
    /// `l` and `s` are referenced and on their switches, at 0.
    Parked,
    /// As after a power cut: the mirror is engaged, but `l` and `s` read 0 and need referencing.
    Unreferenced,
}

/// The mirror's axes `l` and `s`, and the sample stage's `x`, `y` and `z`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MechanicsConfig {
    /// The turn of `l` and `s` against the optics' x and y.
    pub angle: Angle,
    /// How much more than a right angle lies between `l` and `s`.
    pub skew: Angle,
    /// How steeply `l` and `s` climb, so that moving the mirror also changes its height.
    #[serde(deserialize_with = "crate::config::lists::exactly")]
    pub climb: [Angle; 2],
    /// The state in which the instrument is found.
    pub start: Start,
    /// The mirror is over the sample, and can be hit, while `l` is this near to engaged.
    pub overlap: Length,
    /// The mirror's long axis.
    #[serde(deserialize_with = "axis::<_, 0>")]
    pub l: AxisConfig,
    /// The mirror's short axis.
    #[serde(deserialize_with = "axis::<_, 1>")]
    pub s: AxisConfig,
    /// The sample's height.
    #[serde(deserialize_with = "axis::<_, 2>")]
    pub z: AxisConfig,
    /// Moves the sample sideways, with no optical effect.
    #[serde(deserialize_with = "axis::<_, 3>")]
    pub x: AxisConfig,
    /// Moves the sample sideways, with no optical effect.
    #[serde(deserialize_with = "axis::<_, 4>")]
    pub y: AxisConfig,
}

impl Default for MechanicsConfig {
    fn default() -> Self {
        let axis = |range: [f64; 2], engaged, step, speed| AxisConfig {
            range: range.map(Length),
            engaged: Length(engaged),
            step: Length(step),
            speed: Speed(speed),
            acceleration: Acceleration(10e-3),
            reversed: false,
            scale_error: 0.0,
            backlash: Length(0.0),
            repeatability: Length(0.0),
            drift: Speed(0.0),
        };
        let sideways = axis([5e-3, 152e-3], 78e-3, 100e-9, 2e-3);
        Self {
            angle: Angle(136f64.to_radians()),
            skew: Angle(0.0),
            climb: [Angle(0.0); 2],
            start: Start::Engaged,
            overlap: Length(20e-3),
            l: axis([0.0, 51e-3], 48e-3, 5.9e-9, 2e-3),
            s: axis([-1e-3, 1.5e-3], 1e-3, 5.9e-9, 0.5e-3),
            z: axis([5e-3, 40e-3], 13e-3, 100e-9, 0.5e-3),
            x: sideways.clone(),
            y: sideways,
        }
    }
}

impl MechanicsConfig {
    /// The axes by name. The first three are those of a misalignment.
    pub(crate) fn axes(&self) -> [(&'static str, &AxisConfig); 5] {
        [("l", &self.l), ("s", &self.s), ("z", &self.z), ("x", &self.x), ("y", &self.y)]
    }

    /// The unit vectors along which `l` and `s` move the mirror, in the optics' x, y and z.
    pub(crate) fn directions(&self) -> [[f64; 3]; 2] {
        let (sin, cos) = self.angle.0.sin_cos();
        let (skewed_sin, skewed_cos) = (self.angle.0 + self.skew.0).sin_cos();
        let level = [[cos, sin], [-skewed_sin, skewed_cos]];
        [0, 1].map(|axis| {
            let (up, along) = self.climb[axis].0.sin_cos();
            [level[axis][0] * along, level[axis][1] * along, up]
        })
    }

    pub(super) fn validate(&self) -> Result<()> {
        within("mechanics.angle", self.angle, Angle(-TAU), Angle(TAU))?;
        let [least, most] = [-MOST_ASKEW, MOST_ASKEW].map(|degrees| Angle(degrees.to_radians()));
        within("mechanics.skew", self.skew, least, most)?;
        within("mechanics.climb[0]", self.climb[0], least, most)?;
        within("mechanics.climb[1]", self.climb[1], least, most)?;
        within("mechanics.overlap", self.overlap, Length(0.0), Length(1.0))?;
        self.axes().into_iter().try_for_each(|(name, axis)| axis.validate(name))?;
        // The reference switches are at 0, which must be within reach.
        for (name, axis) in &self.axes()[..2] {
            let [low, high] = axis.range;
            within(&format!("mechanics.{name}.range[0]"), low, Length(-1.0), Length(0.0))?;
            within(&format!("mechanics.{name}.range[1]"), high, Length(0.0), Length(1.0))?;
        }
        Ok(())
    }
}

/// One axis.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AxisConfig {
    /// The ends of travel.
    pub range: [Length; 2],
    /// Where the operator believes the focus to be.
    pub engaged: Length,
    /// The motor rests only on whole multiples of this.
    pub step: Length,
    /// Top speed.
    pub speed: Speed,
    /// Acceleration and braking.
    pub acceleration: Acceleration,
    /// Whether a rising position moves the load the other way.
    pub reversed: bool,
    /// The fraction by which the load moves further than the read-back says.
    pub scale_error: f64,
    /// Travel lost on each reversal. The read-back does not show it.
    pub backlash: Length,
    /// Standard deviation of the load's position after a move. The read-back does not show it.
    pub repeatability: Length,
    /// Steady creep of the load, in a direction drawn from the seed. The read-back does not show it.
    pub drift: Speed,
}

impl AxisConfig {
    fn validate(&self, name: &str) -> Result<()> {
        let key = |key: &str| format!("mechanics.{name}.{key}");
        let ([low, high], none, most) = (self.range, Length(0.0), Length(1e-3));
        within(&key("step"), self.step, Length(1e-12), most)?;
        within(&key("range[0]"), low, Length(-1.0), Length(1.0))?;
        within(&key("range[1]"), high, Length(low.0 + self.step.0), Length(1.0))?;
        within(&key("engaged"), self.engaged, low, high)?;
        within(&key("speed"), self.speed, Speed(1e-7), Speed(10.0))?;
        within(&key("acceleration"), self.acceleration, Acceleration(1e-6), Acceleration(1e4))?;
        within(&key("scale_error"), self.scale_error, -0.5, 0.5)?;
        within(&key("backlash"), self.backlash, none, most)?;
        within(&key("repeatability"), self.repeatability, none, most)?;
        within(&key("drift"), self.drift, Speed(0.0), Speed(1e-3))
    }
}

/// Reads an axis' table over the defaults of that axis, which differ from those of the others.
fn axis<'de, D: Deserializer<'de>, const INDEX: usize>(table: D) -> Result<AxisConfig, D::Error> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields, expecting = "a table of an axis' settings")]
    struct Given {
        #[serde(default, deserialize_with = "crate::config::lists::exactly_if_set")]
        range: Option<[Length; 2]>,
        engaged: Option<Length>,
        step: Option<Length>,
        speed: Option<Speed>,
        acceleration: Option<Acceleration>,
        reversed: Option<bool>,
        scale_error: Option<f64>,
        backlash: Option<Length>,
        repeatability: Option<Length>,
        drift: Option<Speed>,
    }
    let (given, defaults) = (Given::deserialize(table)?, MechanicsConfig::default());
    let default = defaults.axes()[INDEX].1;
    Ok(AxisConfig {
        range: given.range.unwrap_or(default.range),
        engaged: given.engaged.unwrap_or(default.engaged),
        step: given.step.unwrap_or(default.step),
        speed: given.speed.unwrap_or(default.speed),
        acceleration: given.acceleration.unwrap_or(default.acceleration),
        reversed: given.reversed.unwrap_or(default.reversed),
        scale_error: given.scale_error.unwrap_or(default.scale_error),
        backlash: given.backlash.unwrap_or(default.backlash),
        repeatability: given.repeatability.unwrap_or(default.repeatability),
        drift: given.drift.unwrap_or(default.drift),
    })
}
