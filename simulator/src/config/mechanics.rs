//! Settings of the axes.

use std::f64::consts::TAU;

use parfocal_hal::Result;
use parfocal_hal::units::{Acceleration, Angle, Length, Speed, Time};
use serde::{Deserialize, Deserializer, Serialize};

use super::limits::within;

/// Degrees by which an axis can point the wrong way, and still be the axis that it is named for.
const MOST_ASKEW: f64 = 30.0;
/// The tilt's step in radians, its speed in radians a second, and its acceleration. They are those
/// of a brisk stage, so that no driver's deadline is missed.
const TILT_MOTOR: [f64; 3] = [1e-5, 0.5, 5.0];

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
    /// The ends of travel of the stage's axis `tilt`. Without them it has no such axis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tilt: Option<[Angle; 2]>,
    /// The sample's width. A tilt lifts its edge towards the mirror, and has no optical effect.
    pub sample_width: Length,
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
            ringing: Length(0.0),
            ringing_period: Time(0.1),
            ringing_decay: Time(0.1),
        };
        let sideways = axis([5e-3, 152e-3], 78e-3, 100e-9, 2e-3);
        Self {
            angle: Angle(136f64.to_radians()),
            skew: Angle(0.0),
            climb: [Angle(0.0); 2],
            start: Start::Engaged,
            overlap: Length(20e-3),
            tilt: None,
            sample_width: Length(25e-3),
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

    /// The tilt, if there is one, as an axis that counts a metre for each radian.
    pub(crate) fn tilt_axis(&self) -> Option<AxisConfig> {
        let ([low, high], [step, speed, acceleration]) = (self.tilt?, TILT_MOTOR);
        Some(AxisConfig {
            range: [Length(low.0), Length(high.0)],
            engaged: Length(0_f64.clamp(low.0, high.0)),
            step: Length(step),
            speed: Speed(speed),
            acceleration: Acceleration(acceleration),
            ..Self::default().x
        })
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
        within("mechanics.sample_width", self.sample_width, Length(0.0), Length(1.0))?;
        if let Some([low, high]) = self.tilt {
            within("mechanics.tilt[0]", low, Angle(-TAU), Angle(TAU))?;
            within("mechanics.tilt[1]", high, Angle(low.0 + TILT_MOTOR[0]), Angle(TAU))?;
        }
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
    /// How far the load swings once the motor has stopped. The read-back shows it, but the axis no
    /// longer calls itself moving.
    pub ringing: Length,
    /// The time of one whole swing.
    pub ringing_period: Time,
    /// The time in which the swing shrinks by a factor of e.
    pub ringing_decay: Time,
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
        within(&key("ringing"), self.ringing, none, most)?;
        within(&key("ringing_period"), self.ringing_period, Time(1e-3), Time(10.0))?;
        within(&key("ringing_decay"), self.ringing_decay, Time(1e-3), Time(10.0))?;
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
        ringing: Option<Length>,
        ringing_period: Option<Time>,
        ringing_decay: Option<Time>,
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
        ringing: given.ringing.unwrap_or(default.ringing),
        ringing_period: given.ringing_period.unwrap_or(default.ringing_period),
        ringing_decay: given.ringing_decay.unwrap_or(default.ringing_decay),
    })
}
