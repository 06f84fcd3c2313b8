//! The table `[mirror]`, and the guards that go with it.

use parfocal_hal::MirrorLayout;
use parfocal_hal::units::Length;

use super::board::Board;
use super::component::{Component, Microscope};
use super::draft::{Draft, Entry, length, quoted, shown};

/// The name of the device.
pub(super) const MIRROR: &str = "mirror";
/// The metadata that holds the engaged position.
const ENGAGED: &str = "FAV_POS_ACTIVE";
/// The roles of what Odemis moves to bring the mirror's light to the camera.
const OPTICAL_PATH: [&str; 3] = ["lens-mover", "lens-switch", "slit-in-big"];

/// The other devices that play a part.
pub(super) struct Partners {
    /// The device whose `z` is the sample's height.
    pub(super) stage: Option<&'static str>,
    pub(super) beam: Option<&'static str>,
    pub(super) camera: Option<Entry>,
}

pub(super) fn import(
    microscope: &Microscope<'_>,
    board: &Board<'_>,
    partners: Partners,
    draft: &mut Draft,
) {
    let mirror = board.component;
    draft.table("mirror");
    for axis in ["l", "s"] {
        draft.set(axis, Ok(quoted(&format!("{MIRROR}.{axis}"))));
    }
    match partners.stage {
        Some(stage) => draft.set("z", Ok(quoted(&format!("{stage}.z")))),
        None => draft.note(
            "No stage with a z was imported, so only l and s are aligned, and Parfocal cannot see \
             whether the sample clears the mirror.",
        ),
    }
    partners.beam.into_iter().for_each(|beam| draft.set("beam", Ok(quoted(beam))));
    partners.camera.into_iter().for_each(|camera| draft.set("camera", camera));
    engaged(board, draft);

    // Odemis lists the axes as it references and parks them, and engages them the other way round.
    let order = mirror.metadata("AXES_ORDER_REF");
    let first = match order.words().as_deref() {
        _ if order.is_null() => Ok("l"),
        Some(["s", "l"]) => Ok("l"),
        Some(["l", "s"]) => Ok("s"),
        _ => Err("\"l\" or \"s\": the axis that Odemis' AXES_ORDER_REF names last".into()),
    };
    draft.set("engage_first", first.map(quoted));
    angle(microscope, mirror, draft);
    calibration(mirror, draft);
    draft.line(
        "# Real motors make no long move until `parfocal bring-up` has changed this to true.",
    );
    draft.set("confirmed", Ok("false".into()));
    guards(microscope, mirror, partners.stage.is_some(), draft);

    let is_in_path = |c: Component<'_>| OPTICAL_PATH.contains(&c.role());
    if microscope.components().any(is_in_path) {
        draft.note("Parfocal does not move the lenses or the slit. Set them for aligning before you stop Odemis.");
    }
}

fn guards(microscope: &Microscope<'_>, mirror: Component<'_>, has_stage: bool, draft: &mut Draft) {
    let is_interlock = |c: &Component<'_>| {
        let affects_mirror =
            c.keys.get("affects").words().is_none_or(|all| all.contains(&mirror.name));
        c.role().ends_with("-interlock") && affects_mirror
    };
    let interlocks: Vec<_> = microscope.components().filter(is_interlock).collect();
    if has_stage || !interlocks.is_empty() {
        draft.table("guards");
    }
    if has_stage {
        let advice = "the highest z under the engaged mirror, which Odemis does not know. z must \
                      rise towards the mirror; if it does not, change its `invert` and `range`";
        draft.set("z_ceiling", Err(advice.into()));
    }
    if !interlocks.is_empty() {
        let names: Vec<_> = interlocks.iter().map(|interlock| shown(interlock.name)).collect();
        let advice = format!(
            "Odemis parks the mirror when {} trips, which Parfocal cannot read. Wire it to an input \
             of the board, and give its `device`, `input` and `trips_when`",
            names.join(" or ")
        );
        draft.set("interlock", Err(advice));
    }
}

fn engaged(board: &Board<'_>, draft: &mut Draft) {
    let mirror = board.component;
    let along = |axis: &str| mirror.metadata(ENGAGED).get(axis).number();
    let missing = || format!("where the engaged mirror stands; Odemis has no {ENGAGED} for it");
    draft.set_table(
        "engaged",
        ["l", "s"].map(|axis| (axis, along(axis).map(length).ok_or_else(missing))).into(),
    );
    if mirror.persists("metadata", ENGAGED) && mirror.saved("metadata", ENGAGED).is_none() {
        draft.note(
            "Odemis saves this mirror's latest engaged position in its settings file, usually \
             /etc/odemis-settings.yaml. None was read from there, so `engaged` may be out of date.",
        );
    }
    // Either of two values that contradict each other may be the wrong one, so both are kept.
    for axis in ["l", "s"] {
        if let Some((at, [low, high])) = along(axis).zip(board.range(axis))
            && !(low..=high).contains(&at)
        {
            let (at, low, high) = (Length(at), Length(low), Length(high));
            let advice =
                format!("{at} is outside the axis' range, {low} to {high}; correct one of them");
            draft.mend(&format!("engaged.{axis}"), advice);
        }
    }
    if let Some(l) = along("l").filter(|l| l.abs() <= 2.0 * MirrorLayout::default().near) {
        let advice =
            format!("{} cannot be told from parked; correct it, or lower `near`", Length(l));
        draft.mend("engaged.l", advice);
    }
}

/// Odemis turns a move in X and Y by `rotation` to get that of its two `axes`, so the first of
/// them points along minus that angle, and the second a quarter turn further.
fn angle(microscope: &Microscope<'_>, mirror: Component<'_>, draft: &mut Draft) {
    let is_plain_turn = |xy: &Component<'_>| {
        let wraps_mirror = |section| {
            xy.keys.get(section).entries().any(|(_, name)| name.text() == Some(mirror.name))
        };
        xy.class() == "actuator.ConvertStage"
            && (wraps_mirror("dependencies") || wraps_mirror("children"))
            && ["scale", "shear", "inverted"].iter().all(|key| xy.init(key).is_null())
            && ["PIXEL_SIZE_COR", "SHEAR_COR"].iter().all(|key| xy.metadata(key).is_null())
    };
    let turn = microscope.with_role("mirror-xy").filter(is_plain_turn).and_then(|xy| {
        let corrected = Some(xy.metadata("ROTATION_COR")).filter(|rotation| !rotation.is_null());
        let rotation = corrected.unwrap_or(xy.init("rotation"));
        let degrees = if rotation.is_null() { 0.0 } else { rotation.number()?.to_degrees() };
        match xy.init("axes").words()?[..] {
            ["l", "s"] => Some((xy, -degrees, false)),
            ["s", "l"] => Some((xy, 90.0 - degrees, true)),
            _ => None,
        }
    });
    let Some((xy, degrees, is_left_handed)) = turn else {
        return draft.note("The mirror's `angle` could not be told. Until it is set, the console's jog buttons move l and s, and not X and Y.");
    };
    draft.used.insert(xy.name.into());
    draft.set("angle", Ok(format!("\"{} deg\"", (degrees % 360.0 * 1e3).round() / 1e3 + 0.0)));
    if is_left_handed {
        draft.set("left_handed", Ok("true".into()));
    }
}

fn calibration(mirror: Component<'_>, draft: &mut Draft) {
    let calibration = mirror.metadata("CALIB");
    // Odemis has one for each axis. The largest suits them all.
    let steps = calibration.get("auto_align_min_step_size").entries();
    if let Some(step) = steps.filter_map(|(_, step)| step.number()).reduce(f64::max) {
        draft.set("min_step", Ok(length(step)));
    }
    let distance = calibration.get("ebeam_working_distance");
    if !distance.is_null() {
        let entry = distance.number().filter(|metres| *metres > 0.0).map(length);
        draft.set(
            "working_distance",
            entry.ok_or("the one with the sample at the mirror's focus".into()),
        );
    }
}
