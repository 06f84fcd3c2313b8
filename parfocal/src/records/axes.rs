//! Showing stored positions, whose axes are known only by name.

use parfocal_hal::Stage;
use parfocal_hal::units::Dimension;

/// What drivers call the axes that turn. It decides for files that do not say which those are.
const USUAL_ANGLES: [&str; 4] = ["tilt", "rotation", "t", "r"];

/// The names of those axes of `stage` that turn.
pub(crate) fn angles_of(stage: &Stage) -> Vec<String> {
    let turning = stage.axes().iter().filter(|axis| axis.dimension == Dimension::Angle);
    turning.map(|axis| axis.name.clone()).collect()
}

/// Whether `axis` is a length or an angle, given the names of the `angles` if they were stored.
pub(crate) fn dimension(axis: &str, angles: Option<&[String]>) -> Dimension {
    let by_name = || USUAL_ANGLES.contains(&axis.rsplit('.').next().unwrap_or(axis));
    let turns = angles.map_or_else(by_name, |angles| angles.iter().any(|name| name == axis));
    if turns { Dimension::Angle } else { Dimension::Length }
}
