//! What a task says beyond its stages: how the sample must stand, and whether it has a fiducial.

use parfocal_files::yaml::Value;
use parfocal_hal::Result;

use super::keys::{Keys, Remarks, shown};
use crate::milling::Orientation;

/// The parameters that say how the sample stands.
const OF_ORIENTATION: [&str; 3] = ["orientation", "milling_angle", "milling_angles"];

/// The orientation that the `parameters` of `task` ask for. The others are named in the `remarks`.
pub(super) fn orientation(
    task: &mut Keys<'_>,
    remarks: &mut Remarks,
) -> Result<Option<Orientation>> {
    let others = task.get("parameters").entries().map(|(key, _)| shown(key));
    let others = Vec::from_iter(others.filter(|key| !OF_ORIENTATION.contains(&key.as_str())));
    if !others.is_empty() {
        let why = format!("its parameters ({}) are not acted on", others.join(", "));
        remarks.sentences.push(task.error(why).to_string());
    }
    let mut keys = task.inner("parameters")?;
    let degrees: Option<Vec<f64>> =
        keys.list("milling_angles")?.iter().map(Value::number).collect();
    let mut degrees =
        degrees.ok_or_else(|| keys.error("`milling_angles` must be degrees, like [25, 20]"))?;
    if degrees.len() > 1 {
        let why = "it is milled once, at whichever of its `milling_angles` the stage stands";
        remarks.sentences.push(task.error(why).to_string());
    }
    degrees.extend(keys.number("milling_angle")?);
    let named = keys.text("orientation")?.map(|name| match name.trim().to_uppercase().as_str() {
        "SEM" => Orientation::FacingElectrons,
        "FIB" => Orientation::FacingIons,
        name => Orientation::Named(shown(name)),
    });
    // With both, OpenFIBSEM begins at the named one and tilts from there to the angle.
    if degrees.is_empty() {
        return Ok(named);
    }
    Ok(Some(Orientation::MillingAngles(degrees.into_iter().map(f64::to_radians).collect())))
}

/// Whether any stage of `task` mills a fiducial.
pub(super) fn has_fiducial(task: &Value) -> bool {
    let is_fiducial = |stage: &Value| {
        let name = stage.get("pattern").get("name").text().unwrap_or_default();
        name.trim().eq_ignore_ascii_case("Fiducial") && stage.get("enabled").truth() != Some(false)
    };
    let mut groups = task.get("milling").entries();
    groups.any(|(_, group)| group.get("stages").items().iter().any(is_fiducial))
}

/// Whether `task` lists any stage.
pub(super) fn has_stages(task: &Value) -> bool {
    task.get("milling").entries().any(|(_, group)| !group.get("stages").items().is_empty())
}
