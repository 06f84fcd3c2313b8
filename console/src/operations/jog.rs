//! Short moves in the microscope's X, Y and z, whichever way the motors point, and of any other axis.

use std::sync::Arc;

use parfocal_hal::units::Dimension;
use parfocal_hal::{MirrorAxis, Position, Result, StageRole, invalid};
use parfocal_instrument::Instrument;
use serde::{Deserialize, Serialize};

use crate::app::App;
use crate::page_state::Kind;
use crate::runner::{self, done};
use crate::settings::check_step;

/// A share of a distance that is no more than an error of the arithmetic.
const ROUNDING: f64 = 1e-9;

/// The axes behind the jog buttons: the mirror's if there is one, and otherwise the sample's.
#[derive(Debug, Serialize)]
pub(crate) struct JogAxes {
    /// The two axes that move sideways.
    xy: Option<[String; 2]>,
    /// Radians by which the first of them points from X towards Y. If that is not known, nothing
    /// moves along X or Y, and the buttons move the two axes themselves.
    angle: Option<f64>,
    /// Whether the second points a quarter turn before the first, and not after.
    is_left_handed: bool,
    is_mirror: bool,
    z: Option<String>,
}

impl JogAxes {
    pub(crate) fn of(instrument: &Instrument) -> Self {
        let (file, mirror) = (instrument.file(), instrument.mirror().ok());
        let of_mirror = |axis| {
            let mirror = mirror.as_ref().filter(|_| file.mirror_axes().contains(&axis))?;
            Some(mirror.axis(axis).to_owned())
        };
        let of_sample = |role| Some(instrument.microscope().ok()?.axis(role).ok()?.to_owned());
        let sideways = of_mirror(MirrorAxis::L).zip(of_mirror(MirrorAxis::S));
        Self {
            is_mirror: sideways.is_some(),
            angle: if sideways.is_some() { file.mirror_angle() } else { Some(0.0) },
            is_left_handed: sideways.is_some() && file.is_mirror_left_handed(),
            xy: sideways
                .or_else(|| of_sample(StageRole::X).zip(of_sample(StageRole::Y)))
                .map(Into::into),
            z: of_mirror(MirrorAxis::Z).or_else(|| of_sample(StageRole::Z)),
        }
    }

    /// The move of the motors for `distance` along `x`, `y`, `z`, or an axis by its own name.
    fn offset(&self, along: &str, distance: f64) -> Result<Position> {
        let missing = || invalid(format!("this instrument has nothing that moves along {along}"));
        let xy = match along {
            "x" => [distance, 0.0],
            "y" => [0.0, distance],
            "z" => return Ok([(self.z.as_deref().ok_or_else(missing)?, distance)].into()),
            name => return Ok([(name, distance)].into()),
        };
        let axes @ [first, second] = self.xy.as_ref().ok_or_else(missing)?;
        let angle = self.angle.ok_or_else(|| {
            let advice = format!("jog {first} or {second}, or give `angle` under [mirror]");
            invalid(format!("it is not known which way {along} lies for the mirror; {advice}"))
        })?;
        let shares = axes.iter().zip(self.mirrored(turn(xy, -angle)));
        // An axis that has no share is left out, so that it need not be referenced or allowed to move.
        Ok(shares.filter(|(_, share)| share.abs() > ROUNDING * distance.abs()).collect())
    }

    /// The X and Y of a distance along each of the two axes, if their angle is known.
    pub(crate) fn to_xy(&self, along_axes: [f64; 2]) -> Option<[f64; 2]> {
        Some(turn(self.mirrored(along_axes), self.angle?))
    }

    /// Between the two axes and a right-handed pair with the same first axis, either way.
    fn mirrored(&self, [first, second]: [f64; 2]) -> [f64; 2] {
        [first, if self.is_left_handed { -second } else { second }]
    }
}

fn turn([a, b]: [f64; 2], angle: f64) -> [f64; 2] {
    let (sin, cos) = angle.sin_cos();
    [a * cos - b * sin, a * sin + b * cos]
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Jog {
    axis: String,
    /// Metres, or radians for an axis that turns, with a sign.
    distance: f64,
}

pub(crate) fn jog(app: &Arc<App>, Jog { axis: along, distance }: Jog) -> Result<u64> {
    let dimension = app.session.axis(&along).map_or(Dimension::Length, |axis| axis.dimension);
    check_step(dimension, distance.abs())?;
    let offset = JogAxes::of(&app.instrument).offset(&along, distance)?;
    app.session.check_offset(&offset)?;
    runner::start(app, Kind::Jog, |_, session| async move {
        session.move_by(offset).await?;
        let name = if matches!(&*along, "x" | "y") { along.to_uppercase() } else { along };
        done(format!("moved {name} by {}", dimension.show(distance)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pad(angle: Option<f64>, is_left_handed: bool) -> JogAxes {
        let xy = Some(["l".into(), "s".into()]);
        JogAxes { xy, angle, is_left_handed, is_mirror: true, z: None }
    }

    #[test]
    fn without_an_angle_only_the_axes_themselves_are_jogged() {
        let pad = pad(None, false);
        assert!(pad.offset("x", 1e-6).is_err_and(|error| error.message().contains("`angle`")));
        assert_eq!(pad.offset("s", 1e-6).ok(), Some([("s", 1e-6)].into()));
    }

    proptest::proptest! {
        #[test]
        fn a_jog_ends_up_along_its_own_direction(angle in -7.0..7.0, distance in 1e-7..1e-3_f64, is_left_handed: bool) {
            let pad = pad(Some(angle), is_left_handed);
            for (along, wanted) in [("x", [distance, 0.0]), ("y", [0.0, distance])] {
                let offset = pad.offset(along, distance).unwrap();
                let [x, y] = pad.to_xy(["l", "s"].map(|name| offset.get(name).unwrap_or(0.0))).unwrap();
                proptest::prop_assert!((x - wanted[0]).hypot(y - wanted[1]) < 1e-11);
            }
        }
    }
}
