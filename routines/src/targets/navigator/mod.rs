//! SerialEM's navigator files, whose stage positions are in micrometres.

mod items;

use std::collections::BTreeMap;

use nalgebra::{Matrix2, Vector2};
use roxmltree::Document;

use self::items::Item;
use super::{Target, TargetList};

const MICROMETRE: f64 = 1e-6;
/// An item's `Type`. A point is 0, and a polygon 1.
const MAP: &str = "2";
/// The keys of a place in the pixels of a montage, whose layout only the montage's own files hold.
const IN_MONTAGE: [&str; 3] = ["CoordsInAliMont", "CoordsInAliMontVS", "CoordsInPiece"];
const LET_SERIALEM_CONVERT: &str = "merge this file into the map's navigator in SerialEM and save that, which gives stage positions";

/// The targets of `text`, or `None` if it is neither a navigator file nor any other XML.
pub(super) fn parse(text: &str) -> Option<Result<TargetList, String>> {
    let start = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
    if ["<?xml", "<!--", "<navigator"].iter().any(|opening| start.starts_with(opening)) {
        // Only a declaration may not have blank lines before it.
        return Some(parse_xml(if start.starts_with("<?xml") { start } else { text }));
    }
    let is_ours =
        |line: &str| ["[Item", "AdocVersion"].iter().any(|o| line.trim_start().starts_with(o));
    text.lines().any(is_ours).then(|| targets(&items::in_lines(text)))
}

fn parse_xml(text: &str) -> Result<TargetList, String> {
    let document = Document::parse(text)
        .map_err(|error| format!("its XML is damaged ({error}); save it again in SerialEM"))?;
    match document.root_element().tag_name().name() {
        "navigator" => targets(&items::in_xml(&document)),
        other => Err(format!(
            "it is XML of `{other}`, not a SerialEM navigator; give one of those, or a CSV file"
        )),
    }
}

/// The items marked for acquisition, or if there are none, all points.
fn targets(items: &[Item<'_>]) -> Result<TargetList, String> {
    items.iter().try_for_each(Item::check)?;
    let any_marked = items.iter().any(|item| item.is("Acquire"));
    let is_wanted = |item: &&Item| if any_marked { item.is("Acquire") } else { !item.is("Type") };
    let wanted: Vec<&Item> = items.iter().filter(is_wanted).collect();
    let Some(first) = wanted.first() else {
        return Err(match items.is_empty() {
            true => "the navigator has no items; add points in SerialEM".into(),
            false => {
                "it holds only maps or polygons, and no points; add points in SerialEM, or mark \
                items for acquisition"
                    .into()
            }
        });
    };
    let maps = items.iter().filter(|item| item.get("Type") == Some(MAP));
    let maps: BTreeMap<&str, &Item> =
        maps.filter_map(|map| Some((map.get("MapID")?, map))).collect();
    let mut list = TargetList::default();
    if wanted.len() < items.len() {
        let which = if any_marked { "not marked for acquisition" } else { "maps or polygons" };
        let (left_out, all) = (items.len() - wanted.len(), items.len());
        list.warnings
            .push(format!("the items that are {which} were left out: {left_out} of {all}"));
    }
    for item in &wanted {
        let metres = place(item, &maps)?;
        if item.get("Regis") != first.get("Regis") {
            let fix = "transform all items to one registration in SerialEM";
            return Err(format!(
                "{}: the item is in other coordinates than the first; {fix}",
                item.start
            ));
        }
        let name = match item.label {
            "" => (list.targets.len() + 1).to_string(),
            label => label.into(),
        };
        let position = ["x", "y", "z"].map(String::from).into_iter().zip(metres).collect();
        list.targets.push(Target { name, position, ..Target::default() });
    }
    Ok(list)
}

/// The item's place on the stage, in metres. Programs that find points in a map give them in its pixels.
fn place(item: &Item<'_>, maps: &BTreeMap<&str, &Item<'_>>) -> Result<[f64; 3], String> {
    let refuse = |key: &str, why: &str| {
        let start = item.start;
        Err(format!("{start}: {key} gives the item in the pixels of {why}; {LET_SERIALEM_CONVERT}"))
    };
    if item.get("StageXYZ").is_none() {
        if let Some(key) = IN_MONTAGE.iter().find(|key| item.get(key).is_some()) {
            return refuse(key, "a montage");
        }
        if item.get("CoordsInMap").is_some() {
            return match item.get("DrawnID").and_then(|id| maps.get(id)) {
                None => refuse("CoordsInMap", "a map that is not in this file"),
                Some(map) if map.is("MapMontage") => refuse("CoordsInMap", "a montage"),
                Some(map) if map.get("Regis") != item.get("Regis") => {
                    refuse("CoordsInMap", "a map of another registration")
                }
                Some(map) => on_stage(item.numbers("CoordsInMap")?, map),
            };
        }
    }
    item.stage_position()
}

/// From a pixel of a `map` of one frame. Pixels count from its lower left corner, but its matrix leads
/// from the stage to pixels that count downwards from its middle.
fn on_stage([x, y, z]: [f64; 3], map: &Item<'_>) -> Result<[f64; 3], String> {
    let ([width, height], [stage_x, stage_y, _]) =
        (map.numbers("MapWidthHeight")?, map.stage_position()?);
    let to_stage = Matrix2::from_row_slice(&map.numbers::<4>("MapScaleMat")?).try_inverse();
    let offset = to_stage.map(|matrix| matrix * Vector2::new(x - width / 2.0, height / 2.0 - y));
    let offset = offset.filter(|offset| offset.norm().is_finite());
    let offset =
        offset.ok_or_else(|| format!("{}: the map's MapScaleMat is no scale", map.start))?;
    Ok([stage_x + offset.x * MICROMETRE, stage_y + offset.y * MICROMETRE, z * MICROMETRE])
}
