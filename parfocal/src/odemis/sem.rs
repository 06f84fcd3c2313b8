//! A Zeiss or Tescan microscope, and its stage.

use super::component::{Component, Microscope};
use super::draft::{Draft, Entry, as_seen, invert, length, port, quoted, shown};

/// The name of the device.
pub(super) const SEM: &str = "sem";
/// Odemis' drivers for which we have one.
pub(super) const CLASSES: [&str; 2] = ["zeiss.SEM", "tescan.SEM"];

/// An axis of a Zeiss stage: Odemis' name, ours, and the metres that Odemis allows by default.
const ZEISS_AXES: [(&str, &str, Option<[f64; 2]>); 6] = [
    ("x", "x", Some([5e-3, 152e-3])),
    ("y", "y", Some([5e-3, 152e-3])),
    ("z", "z", Some([5e-3, 40e-3])),
    ("rx", "t", None),
    ("rm", "r", None),
    ("m", "m", None),
];
/// An axis of a Tescan stage: Odemis' name, ours, and whether Odemis' driver negates it unasked.
const TESCAN_AXES: [(&str, &str, bool); 5] = [
    ("x", "x", true),
    ("y", "y", true),
    ("z", "z", true),
    ("rz", "rotation", false),
    ("rx", "tilt", false),
];

/// What was made of the microscope.
pub(super) struct Sem {
    /// Whether its `z` is the one that Odemis takes for the sample's height.
    pub(super) holds_sample: bool,
    pub(super) takes_frames: bool,
}

pub(super) fn import(microscope: &Microscope<'_>, draft: &mut Draft) -> Option<Sem> {
    let sem = microscope.components().find(|c| CLASSES.contains(&c.class()))?;
    let child = |part: &str| microscope.named(sem.keys.get("children").get(part));
    let (stage, is_tescan) = (child("stage"), sem.class() == "tescan.SEM");
    let has_z = match is_tescan {
        true => tescan(sem, stage, draft),
        false => zeiss(sem, child("scanner"), stage, draft),
    };
    let parts = ["scanner", "focus", "stage"].into_iter().filter_map(child);
    draft.used.extend(parts.map(|part| part.name.into()));
    Some(Sem {
        holds_sample: has_z && stage.is_some_and(|stage| stage.role() == "stage"),
        takes_frames: is_tescan,
    })
}

/// Returns whether there is a `z`.
fn zeiss(
    sem: Component<'_>,
    scanner: Option<Component<'_>>,
    stage: Option<Component<'_>>,
    draft: &mut Draft,
) -> bool {
    draft.device(SEM, "zeiss-remcon", sem);
    draft.set("port", port(sem));
    match sem.init("eol").text() {
        None | Some("\r\n") => {}
        Some("\r") => draft.set("line_ending", Ok(quoted("cr"))),
        Some(other) => draft
            .set("line_ending", Err(format!("\"crlf\" or \"cr\"; Odemis has {}", shown(other)))),
    }
    if let Some(field) = scanner.map(|it| it.init("hfw_nomag")).filter(|field| !field.is_null()) {
        let advice = "the field of view at a magnification of 1; Odemis' `hfw_nomag` is no number";
        draft.set("field_constant", field.number().map(length).ok_or(advice.into()));
    }
    draft.note_others(sem, &["port", "eol"]);
    let Some(stage) = stage else { return false };

    let (mut has_z, mut usual) = (false, Vec::new());
    for (theirs, ours, default) in ZEISS_AXES {
        let stated = stage.init("rng").entries().find(|(axis, _)| *axis == theirs);
        let ends = match (stated, default) {
            (Some((_, range)), _) if !range.is_null() => range.pair(),
            (None, Some(_)) if stage.init("rng").is_null() || stage.init("rng").is_map() => {
                usual.push(ours);
                default
            }
            (None, Some(_)) => None,
            // A range of null takes the axis out of Odemis' hands.
            _ => continue,
        };
        let is_inverted = stage.inverts(theirs);
        let range = zeiss_range(ends, is_inverted, theirs.starts_with('r'));
        draft.set_table(
            &format!("axes.{ours}"),
            [("range", range)].into_iter().chain(invert(is_inverted)).collect(),
        );
        has_z |= ours == "z";
    }
    if !usual.is_empty() {
        draft.note(format!(
            "The stage's {} have the ranges that Odemis uses for any Zeiss. Narrow them to your stage's.",
            usual.join(", ")
        ));
    }
    draft.note_others(stage, &["rng", "inverted"]);
    has_z
}

fn zeiss_range(ends: Option<[f64; 2]>, is_inverted: Option<bool>, turns: bool) -> Entry {
    let (ends, is_inverted) = ends
        .filter(|[low, high]| low < high)
        .zip(is_inverted)
        .ok_or("Odemis' `rng` or `inverted` cannot be read; give both ends, the lower first")?;
    let show = |end: f64| if turns { format!("\"{} rad\"", end + 0.0) } else { length(end) };
    Ok(format!("[{}]", as_seen(ends, is_inverted).map(show).join(", ")))
}

/// Returns whether there is a `z`.
fn tescan(sem: Component<'_>, stage: Option<Component<'_>>, draft: &mut Draft) -> bool {
    draft.device(SEM, "tescan-sharksem", sem);
    let host = sem.init("host").text().and_then(|host| match sem.init("port") {
        port if port.is_null() => Some(quoted(host)),
        port => Some(quoted(&format!("{host}:{}", port.integer()?))),
    });
    draft.set("host", host.ok_or("the address of the microscope's computer".into()));
    draft.note_others(sem, &["host", "port"]);
    let Some(stage) = stage else { return false };
    for (theirs, ours, is_negated) in TESCAN_AXES {
        let is_inverted = stage.inverts(theirs).map(|is_inverted| is_inverted != is_negated);
        draft.set_table(&format!("axes.{ours}"), invert(is_inverted).into_iter().collect());
    }
    draft.note(
        "The Tescan's axes run as in Odemis, which negates x, y and z. Their ranges are the \
         microscope's own. Remove any axis that has no motor.",
    );
    draft.note_others(stage, &["inverted"]);
    true
}
