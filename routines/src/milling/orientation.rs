//! How the sample must stand for a task, and whether it does.

use std::f64::consts::{FRAC_PI_2, PI};

use parfocal_hal::units::Angle;
use parfocal_hal::{Error, ErrorKind, Result, StageRole};

use super::MillingStage;
use crate::Scope;

/// Radians by which the sample may stand off: 0.5°, which tapers a lamella 10 µm high by 90 nm.
const TOLERANCE: f64 = 0.5 * PI / 180.0;

/// How the sample must stand for a stage.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Orientation {
    /// Square to the electron beam: OpenFIBSEM's `SEM`.
    FacingElectrons,
    /// Square to the ion beam: its `FIB`.
    FacingIons,
    /// With the ion beam at one of these angles to its surface, in radians.
    MillingAngles(Vec<f64>),
    /// One that only OpenFIBSEM's own configuration defines.
    Named(String),
}

impl std::fmt::Display for Orientation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::FacingElectrons => write!(f, "the sample square to the electron beam"),
            Self::FacingIons => write!(f, "the sample square to the ion beam"),
            Self::MillingAngles(angles) => write!(f, "a milling angle of {}", either(angles)),
            Self::Named(name) => write!(f, "the orientation {name}"),
        }
    }
}

impl Orientation {
    /// The slopes of the surface that meet it, under an ion column at `column` radians.
    fn slopes(&self, column: f64) -> Option<Vec<f64>> {
        match self {
            Self::FacingElectrons => Some(vec![0.0]),
            Self::FacingIons => Some(vec![column]),
            Self::MillingAngles(angles) => {
                let slope = |angle: &f64| column - column.signum() * (FRAC_PI_2 - angle);
                Some(angles.iter().map(slope).collect())
            }
            Self::Named(_) => None,
        }
    }

    /// Whether no stage could stand so that it meets both.
    fn excludes(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Named(_), _) | (_, Self::Named(_)) => false,
            (Self::MillingAngles(own), Self::MillingAngles(others)) => {
                !own.iter().any(|angle| others.contains(angle))
            }
            _ => self != other,
        }
    }
}

/// Refuses `stages` unless the sample stands as all of them need, or the user says that the stage
/// `is_set`.
pub(super) async fn check(scope: &Scope, stages: &[&MillingStage], is_set: bool) -> Result<()> {
    let needs = stages.iter().filter_map(|stage| Some((&stage.task, stage.orientation.as_ref()?)));
    let needs = Vec::from_iter(needs);
    for (task, needed) in &needs {
        if let Some((other, its)) = needs.iter().find(|(_, other)| needed.excludes(other)) {
            let message = format!(
                "the task `{task}` needs {needed}, and `{other}` {its}; the stage does not move in a \
                 run, so mill them one at a time with --tasks"
            );
            return Err(Error::new(ErrorKind::Refused, message));
        }
    }
    if is_set {
        return Ok(());
    }
    for (task, needed) in needs {
        if let Some(why) = shortfall(scope, needed).await? {
            let message = format!(
                "the task `{task}` needs {needed}, {why}. If the stage does stand so, say that with \
                 --stage-is-set (stage_is_set=True in Python)"
            );
            return Err(Error::new(ErrorKind::Refused, message));
        }
    }
    Ok(())
}

/// Why the sample is not known to stand as `needed`, if it is not.
async fn shortfall(scope: &Scope, needed: &Orientation) -> Result<Option<String>> {
    let (microscope, column) = (scope.microscope(), scope.microscope().ion_column()?);
    let Some(slopes) = needed.slopes(column.angle.unwrap_or_default()) else {
        return Ok(Some("which only OpenFIBSEM's own configuration defines".into()));
    };
    if column.angle.is_none() || microscope.axis(StageRole::Tilt).is_err() {
        let why = "which cannot be checked without the stage's tilt and `column_angle` under [ion]";
        return Ok(Some(why.into()));
    }
    let turned = match microscope.axis(StageRole::Rotation) {
        Ok(_) => scope.read(StageRole::Rotation).await? - column.pre_tilt_rotation,
        Err(_) => 0.0,
    };
    let (sin, cos) = column.pre_tilt.sin_cos();
    if (sin * turned.sin()).abs() > TOLERANCE {
        return Ok(Some("and at this rotation the holder makes the sample slope sideways".into()));
    }
    let holder = (sin * turned.cos()).atan2(cos);
    let tilts = Vec::from_iter(slopes.iter().map(|slope| slope - holder));
    let tilt = scope.read(StageRole::Tilt).await?;
    if tilts.iter().any(|wanted| (wanted - tilt).abs() <= TOLERANCE) {
        return Ok(None);
    }
    Ok(Some(format!("for which the tilt must be {} and not {}", either(&tilts), Angle(tilt))))
}

fn either(angles: &[f64]) -> String {
    Vec::from_iter(angles.iter().map(|angle| Angle(*angle).to_string())).join(" or ")
}
