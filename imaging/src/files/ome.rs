//! OME-XML (schema 2016-06), the metadata in the description of an OME-TIFF.

use std::time::{Duration, SystemTime};

use parfocal_hal::Frame;
use roxmltree::{Document, Node};

use super::{duration, positive};
use crate::{ImageError, ImageErrorKind};

const SCHEMA: &str = "http://www.openmicroscopy.org/Schemas/OME/2016-06";
/// Namespaces of our key/value lists, each ending in its format version. The first holds what
/// OME has no field for, or only a restricted one.
const FRAME_NAMESPACE: &str = "parfocal/frame/1";
const POSITIONS_NAMESPACE: &str = "parfocal/positions/1";
const NOTES_NAMESPACE: &str = "parfocal/notes/1";
/// Most bytes of XML written.
const MAX_XML_BYTES: usize = 1 << 20;
/// Seconds from 1970 to the year 10000, where four-digit dates end.
const LAST_DATE: Duration = Duration::from_secs(253_402_300_800);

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

/// The XML for one frame, in pure ASCII as TIFF demands.
pub(super) fn describe(
    frame: &Frame,
    pixel_type: &str,
    annotations: &Annotations,
) -> Result<String, ImageError> {
    let own = [
        ("binning", frame.binning.to_string()),
        ("bit_depth", frame.bit_depth.map_or("unknown".into(), |bits| bits.to_string())),
        ("origin_x", frame.origin[0].to_string()),
        ("origin_y", frame.origin[1].to_string()),
    ]
    .map(|(key, value)| (key.to_owned(), value));
    let lists = [
        (FRAME_NAMESPACE, &own[..]),
        (POSITIONS_NAMESPACE, &annotations.positions),
        (NOTES_NAMESPACE, &annotations.notes),
    ];
    let (mut references, mut maps) = (String::new(), String::new());
    for (id, (namespace, list)) in lists.iter().filter(|(_, list)| !list.is_empty()).enumerate() {
        references += &format!(r#"<AnnotationRef ID="Annotation:{id}"/>"#);
        maps += &format!(r#"<MapAnnotation ID="Annotation:{id}" Namespace="{namespace}"><Value>"#);
        for (key, value) in *list {
            maps += &format!(r#"<M K="{}">{}</M>"#, escape(key), escape(value));
        }
        maps += "</Value></MapAnnotation>";
    }
    let datable = frame.time.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|t| t < LAST_DATE);
    let date = datable.then(|| humantime::format_rfc3339_micros(frame.time));
    let date = date.map(|date| format!("<AcquisitionDate>{date}</AcquisitionDate>"));
    let xml = format!(
        concat!(
            r#"<?xml version="1.0" encoding="UTF-8"?><OME xmlns="{schema}" Creator="Parfocal {version}">"#,
            r#"<Instrument ID="Instrument:0"><Detector ID="Detector:0"/></Instrument>"#,
            r#"<Image ID="Image:0">{date}<InstrumentRef ID="Instrument:0"/>{pixels}{references}</Image>"#,
            "<StructuredAnnotations>{maps}</StructuredAnnotations></OME>",
        ),
        schema = SCHEMA,
        version = env!("CARGO_PKG_VERSION"),
        date = date.unwrap_or_default(),
        pixels = pixels_element(frame, pixel_type),
        references = references,
        maps = maps,
    );
    if xml.len() > MAX_XML_BYTES {
        let message = "the positions and notes are past the limit of 1 MiB; shorten them";
        return Err(ImageError::new(ImageErrorKind::TooLarge, message));
    }
    Ok(xml)
}

fn pixels_element(frame: &Frame, pixel_type: &str) -> String {
    let (width, height) = (frame.width(), frame.height());
    let mut xml = format!(r#"<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="{pixel_type}""#);
    xml += &format!(r#" SizeX="{width}" SizeY="{height}" SizeZ="1" SizeC="1" SizeT="1""#);
    if let Some(bits @ 1..=16) = frame.bit_depth.filter(|_| pixel_type == "uint16") {
        xml += &format!(r#" SignificantBits="{bits}""#);
    }
    // Micrometres, because many readers ignore the unit.
    if let Some(size) = frame.pixel_size.and_then(|metres| positive(metres * 1e6)) {
        for axis in ["X", "Y"] {
            xml += &format!(r#" PhysicalSize{axis}="{size}" PhysicalSize{axis}Unit="&#181;m""#);
        }
    }
    let binning = match frame.binning {
        n @ (1 | 2 | 4 | 8) => format!("{n}x{n}"),
        _ => "Other".into(),
    };
    xml += r#"><Channel ID="Channel:0:0" SamplesPerPixel="1">"#;
    xml += &format!(r#"<DetectorSettings ID="Detector:0" Binning="{binning}"/></Channel>"#);
    xml += r#"<TiffData IFD="0" PlaneCount="1"/><Plane TheZ="0" TheT="0" TheC="0""#;
    if !frame.exposure.is_zero() {
        xml += &format!(r#" ExposureTime="{}" ExposureTimeUnit="s""#, frame.exposure.as_secs_f64());
    }
    xml + "/></Pixels>"
}

fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '<' | '>' | '&' | '"' | '\t' | '\n' | '\r' => {
                escaped += &format!("&#{};", u32::from(c))
            }
            ' '..='~' => escaped.push(c),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped += "&#65533;",
            _ => escaped += &format!("&#{};", u32::from(c)),
        }
    }
    escaped
}

/// Copies onto the frame whatever the description says of it. Other text changes nothing.
pub(super) fn apply(description: &str, frame: &mut Frame) {
    let Ok(document) = Document::parse(description) else { return };
    let root = document.root_element();
    let fits = |pixels: &Node| {
        let size = ["SizeX", "SizeY"].map(|name| number(*pixels, name));
        size == [Some(frame.width()), Some(frame.height())]
    };
    let Some(pixels) = all(root, "Pixels").find(fits) else { return };
    let image = pixels.parent().unwrap_or(root);

    frame.pixel_size = pixel_size(root, image, pixels);
    frame.exposure = all(pixels, "Plane").next().and_then(exposure).unwrap_or_default();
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
