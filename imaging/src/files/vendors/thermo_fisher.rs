//! Thermo Fisher, once FEI: settings in a private tag, and the data bar added below the scan.

use parfocal_hal::Frame;
use roxmltree::{Document, Node};

use super::{Scan, number, ome, rows_above};

/// `key=value` lines under `[Section]` headings, in SI units.
pub(super) const TAG: u16 = 34682;
/// The same, from earlier microscopes.
pub(super) const OLDER_TAG: u16 = 34680;
/// XML, from the Phenom and from AutoScript.
pub(super) const XML_TAG: u16 = 34683;

pub(super) fn scan(text: &str, frame: &Frame) -> Option<Scan> {
    let width = number(text, "ResolutionX");
    // The navigation camera states only its horizontal field.
    let pixel_size = number(text, "PixelWidth").or_else(|| Some(number(text, "HFW")? / width?));
    // The scan's own height still holds if another program has cut the bar off and kept the tag.
    let rows = match number(text, "ResolutionY") {
        Some(rows) => width.is_none_or(|w| w == frame.width() as f64).then_some(rows as usize),
        None => number(text, "DatabarHeight").and_then(|bar| rows_above(bar, frame)),
    };
    (pixel_size.is_some() || rows.is_some()).then_some(Scan { pixel_size, rows })
}

pub(super) fn scan_in_xml(text: &str, frame: &Frame) -> Option<Scan> {
    let document = Document::parse(text.trim_end_matches('\0')).ok()?;
    let find = |name: &str| document.descendants().find(|node| node.has_tag_name(name));
    let value = |node: Node| node.text()?.trim().parse::<f64>().ok();
    let width = find("pixelWidth").or_else(|| find("PixelSize")?.first_element_child())?;
    let unit = ome::metres(width.attribute("unit").unwrap_or("m"))?;
    let rows = find("databarHeight").and_then(value).and_then(|bar| rows_above(bar, frame));
    Some(Scan { pixel_size: Some(value(width)? * unit), rows })
}
