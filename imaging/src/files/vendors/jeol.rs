//! JEOL. Its scanning microscopes write `$KEY value` lines into a `.txt` file, and add the data bar
//! below the scan. Its transmission microscopes put XML into the TIFF's description.

use parfocal_hal::Frame;
use roxmltree::Document;
use tiff::tags::{ResolutionUnit, Tag};

use super::{Scan, length};
use crate::files::tiff::resolution;
use crate::files::tiff_reader::Reader;

/// Metres across the photograph to which a scanning microscope's magnification refers.
const PHOTO_WIDTH: f64 = 0.128;
const INCH: f64 = 25.4e-3;
const CENTIMETRE: f64 = 1e-2;

pub(super) fn scan(text: &str, frame: &Frame) -> Option<Scan> {
    let entry = |key: &str| {
        let mut entries = text.lines().filter_map(|line| line.split_once(char::is_whitespace));
        let (_, value) =
            entries.find(|(name, _)| name.rsplit_once('$').is_some_and(|n| n.1 == key))?;
        Some(value.trim())
    };
    let full_size = entry("CM_FULL_SIZE").and_then(|size| {
        let (width, height) = size.split_once(char::is_whitespace)?;
        Some([width.parse::<f64>().ok()?, height.trim().parse().ok()?])
    });
    // An image may be saved smaller than it was scanned.
    let reduction = full_size.map_or(1.0, |[width, _]| width / frame.width() as f64);
    // The scale bar is given by its label and its length in pixels.
    let label = entry("SM_MICRON_MARKER").and_then(length);
    let pixels = entry("SM_MICRON_BAR").and_then(|pixels| pixels.parse::<f64>().ok());
    let by_bar = label.zip(pixels).map(|(metres, pixels)| metres / pixels * reduction);
    // Its width and its height, of which only the second may have the unit.
    let field = entry("CM_FIELD_OF_VIEW").and_then(|sides| {
        let (width, height) = sides.split_once(char::is_whitespace)?;
        let unit = height.trim_start_matches(|c: char| !c.is_alphabetic());
        length(width).or_else(|| length(&format!("{width}{unit}")))
    });
    let magnified =
        entry("CM_MAG").and_then(|times| Some(PHOTO_WIDTH / times.parse::<f64>().ok()?));
    let of_field = |field: f64| field / frame.width() as f64;
    let pixel_size = field.map(of_field).or(by_bar).or(magnified.map(of_field));
    let rows = full_size.map(|[_, height]| (height / reduction).round() as usize);
    (pixel_size.is_some() || rows.is_some()).then_some(Scan { pixel_size, rows })
}

/// The resolution tag holds the camera's pixel, and the description the magnification. A diffraction
/// pattern, and a camera's view of a scanned beam, have no scale in metres.
pub(super) fn transmission(description: &str, decoder: &mut Reader<'_>) -> Option<Scan> {
    let document = Document::parse(description).ok()?;
    let find = |name: &str| document.descendants().find(|node| node.has_tag_name(name));
    let lenses = find("ImageFormingSystem")?;
    let setting = |name: &str| lenses.children().find(|node| node.has_tag_name(name))?.text();
    if (find("EosMode")?.text()?, setting("ModeString")?) != ("eosTEM", "MAG") {
        return None;
    }
    let magnification: f64 = setting("SelectorValue")?.parse().ok()?;
    let unit =
        decoder.get_tag_unsigned(Tag::ResolutionUnit).ok().and_then(ResolutionUnit::from_u16);
    let unit = if unit == Some(ResolutionUnit::Centimeter) { CENTIMETRE } else { INCH };
    Some(Scan { pixel_size: Some(unit / resolution(decoder)? / magnification), rows: None })
}
