//! OME-XML (schema 2016-06), the metadata in the description of an OME-TIFF.

mod write;

use std::collections::BTreeMap;
use std::time::Duration;

use parfocal_hal::Frame;
use roxmltree::{Document, Node};

pub(super) use write::describe;

use super::{duration, positive};

/// Namespaces of our key/value lists, each ending in its format version. The first holds what
/// OME has no field for, or only a restricted one.
const FRAME_NAMESPACE: &str = "parfocal/frame/1";
const POSITIONS_NAMESPACE: &str = "parfocal/positions/1";
const NOTES_NAMESPACE: &str = "parfocal/notes/1";

/// What to record in an OME-TIFF or MRC file besides the frame.
///
/// ```
/// use parfocal_imaging::Annotations;
///
/// let annotations = Annotations::new().position("mirror.l", 48e-3).note("sample", "GaN <5>");
/// ```
#[derive(Debug, Clone, Default)]
pub struct Annotations {
    pub(super) positions: Vec<(String, String)>,
    pub(super) notes: Vec<(String, String)>,
}

impl Annotations {
    /// No positions and no notes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the position of an axis, in metres or radians.
    #[must_use]
    pub fn position(mut self, axis: impl Into<String>, value: f64) -> Self {
        self.positions.push((axis.into(), value.to_string()));
        self
    }

    /// Adds a note. Control characters that XML cannot hold become U+FFFD.
    #[must_use]
    pub fn note(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.notes.push((key.into(), value.into()));
        self
    }
}

/// Copies onto the frame whatever the description says of it. Other text changes nothing.
/// `earlier_alike` is the number of images of its size that come before it in the file.
pub(super) fn apply(description: &str, earlier_alike: usize, frame: &mut Frame) {
    let Ok(document) = Document::parse(description) else { return };
    let root = document.root_element();
    let fits = |pixels: &Node| {
        let size = ["SizeX", "SizeY"].map(|name| number(*pixels, name));
        size == [Some(frame.width()), Some(frame.height())]
    };
    let mut planes = all(root, "Pixels").filter(fits).flat_map(|pixels| {
        let lengths = ["SizeZ", "SizeC", "SizeT"].map(|name| number(pixels, name).unwrap_or(1));
        (0..lengths.into_iter().fold(1, usize::saturating_mul)).map(move |plane| (pixels, plane))
    });
    let Some((pixels, plane)) = planes.nth(earlier_alike) else { return };
    let image = pixels.parent().unwrap_or(root);

    frame.pixel_size = pixel_size(root, image, pixels);
    frame.exposure = all(pixels, "Plane").nth(plane).and_then(exposure).unwrap_or_default();
    if let Some(bits) = number::<u8>(pixels, "SignificantBits").filter(|&bits| bits > 0) {
        frame.bit_depth = frame.bit_depth.map(|stored| stored.min(bits));
    }
    let binning = all(pixels, "DetectorSettings").find_map(|node| node.attribute("Binning"));
    frame.binning = binning.and_then(|text| text.split('x').next()?.parse().ok()).unwrap_or(1);
    let date = all(image, "AcquisitionDate").find_map(|node| node.text());
    if let Some(Ok(time)) = date.map(humantime::parse_rfc3339_weak) {
        frame.time = time;
    }
    let is_own = |node: &Node| node.attribute("Namespace") == Some(FRAME_NAMESPACE);
    if let Some(own) = all(root, "MapAnnotation").find(is_own) {
        let text = |key| all(own, "M").find(|entry| entry.attribute("K") == Some(key))?.text();
        frame.binning = text("binning").and_then(|t| t.parse().ok()).unwrap_or(frame.binning);
        frame.bit_depth = text("bit_depth").and_then(|t| t.parse().ok());
        frame.origin =
            ["origin_x", "origin_y"].map(|k| text(k).and_then(|t| t.parse().ok()).unwrap_or(0));
    }
    frame.binning = frame.binning.max(1);
}

/// The size on the sensor: OME's is on the sample, where the image names an objective.
fn pixel_size(root: Node, image: Node, pixels: Node) -> Option<f64> {
    let unit = metres(pixels.attribute("PhysicalSizeXUnit").unwrap_or("µm"))?;
    let magnification = all(image, "ObjectiveSettings").next().and_then(|settings| {
        let used = |node: &Node| node.attribute("ID") == settings.attribute("ID");
        let objective = all(root, "Objective").find(used)?;
        number(objective, "CalibratedMagnification").or(number(objective, "NominalMagnification"))
    });
    positive(number::<f64>(pixels, "PhysicalSizeX")? * unit * magnification.unwrap_or(1.0))
}

fn exposure(plane: Node) -> Option<Duration> {
    let unit = match plane.attribute("ExposureTimeUnit").unwrap_or("s") {
        "min" => 60.0,
        "s" => 1.0,
        "ms" => 1e-3,
        "µs" => 1e-6,
        "ns" => 1e-9,
        _ => return None,
    };
    duration(number::<f64>(plane, "ExposureTime")? * unit)
}

/// Our notes in `description`.
pub(super) fn notes(description: &str) -> BTreeMap<String, String> {
    let Ok(document) = Document::parse(description) else { return BTreeMap::new() };
    all(document.root_element(), "MapAnnotation")
        .filter(|list| list.attribute("Namespace") == Some(NOTES_NAMESPACE))
        .flat_map(|list| all(list, "M"))
        .filter_map(|entry| Some((entry.attribute("K")?.into(), entry.text()?.into())))
        .collect()
}

/// The length of a unit as OME or ImageJ spell it.
pub(super) fn metres(unit: &str) -> Option<f64> {
    Some(match unit {
        "m" => 1.0,
        "cm" => 1e-2,
        "mm" => 1e-3,
        "µm" | "μm" | "um" | "micron" | "microns" | r"\u00B5m" => 1e-6,
        "nm" => 1e-9,
        "Å" => 1e-10,
        "pm" => 1e-12,
        _ => return None,
    })
}

fn all<'a, 'x>(node: Node<'a, 'x>, name: &'static str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.descendants().filter(move |node| node.tag_name().name() == name)
}

fn number<T: std::str::FromStr>(node: Node, attribute: &str) -> Option<T> {
    node.attribute(attribute)?.trim().parse().ok()
}
