//! SerialEM's navigator files: `[Item = label]`, then `key = value` lines, in micrometres.

use parfocal_hal::units::Dimension;

use super::{Target, TargetList};

#[derive(Default)]
struct Item {
    target: Target,
    line: usize,
    is_marked: bool,
    /// Polygons and maps are no places, unless they are marked for acquisition.
    is_area: bool,
    registration: Option<String>,
}

/// The items marked for acquisition, or if there are none, all points.
pub(super) fn parse(text: &str) -> Result<TargetList, String> {
    let mut items: Vec<Item> = Vec::new();
    for (index, line) in text.lines().map(str::trim).enumerate() {
        let Some((key, value)) = line.split_once('=').map(|(k, v)| (k.trim(), v.trim())) else {
            continue;
        };
        if key == "[Item" {
            let target =
                Target { name: value.trim_end_matches(']').trim().into(), ..Target::default() };
            items.push(Item { target, line: index + 1, ..Item::default() });
        }
        let Some(item) = items.last_mut() else { continue };
        match key {
            "Acquire" => item.is_marked = value != "0",
            "Type" => item.is_area = value != "0",
            "Regis" => item.registration = Some(value.into()),
            "StageXYZ" => {
                let words = value
                    .split_whitespace()
                    .map(|word| Dimension::Length.parse(&format!("{word} um")).ok());
                let values = words.collect::<Option<Vec<f64>>>().filter(|values| values.len() == 3);
                let values =
                    values.ok_or(format!("line {}: StageXYZ must be three numbers", index + 1))?;
                item.target.position =
                    ["x", "y", "z"].map(String::from).into_iter().zip(values).collect();
            }
            _ => {}
        }
    }
    let any_marked = items.iter().any(|item| item.is_marked);
    items.retain(|item| if any_marked { item.is_marked } else { !item.is_area });
    if let Some(item) = items.iter().find(|item| item.target.position.is_empty()) {
        return Err(format!("line {}: the item has no StageXYZ", item.line));
    }
    if let Some(item) = items.iter().find(|item| item.registration != items[0].registration) {
        let fix = "transform all items to one registration in SerialEM";
        return Err(format!(
            "line {}: the item is in other coordinates than the first; {fix}",
            item.line
        ));
    }
    Ok(TargetList {
        targets: items.into_iter().map(|item| item.target).collect(),
        ..TargetList::default()
    })
}
