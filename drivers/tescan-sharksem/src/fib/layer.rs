//! A job as the XML of a DrawBeam layer. It knows no I/O.

use parfocal_hal::milling::{Cut, IonSetting, Job, Outline, Rectangle, ScanDirection, Shape};
use parfocal_hal::{Error, ErrorKind, Result, invalid};
use parfocal_instrument::toolkit::dose::rate_of;

type Attributes = Vec<(&'static str, String)>;

fn number(value: f64) -> String {
    format!("{value:e}")
}

fn point([x, y]: [f64; 2]) -> String {
    format!("{x:e} {y:e}")
}

/// `text` as the value of an attribute. XML has no way to write most control characters.
fn escape(text: &str) -> Result<String> {
    let escaped = |c: char| match c {
        '&' | '<' | '>' | '"' | '\'' | '\t' | '\n' | '\r' => Ok(format!("&#{};", u32::from(c))),
        ..' ' | '\u{fffe}' | '\u{ffff}' => {
            Err(invalid(format!("{text:?} has a control character")))
        }
        _ => Ok(c.into()),
    };
    text.chars().map(escaped).collect()
}

fn element(name: &str, attributes: &Attributes, children: &str) -> Result<String> {
    let pair = |(key, value): &(&str, String)| Ok(format!(" {key}=\"{}\"", escape(value)?));
    let attributes: String = attributes.iter().map(pair).collect::<Result<_>>()?;
    Ok(match children {
        "" => format!("<{name}{attributes}/>\n"),
        _ => format!("<{name}{attributes}>\n{children}</{name}>\n"),
    })
}

/// Polishing and stairs always advance upwards, so a rectangle is turned to advance in its direction.
fn rectangle(rectangle: &Rectangle, kind: &str) -> Attributes {
    let [width, height] = rectangle.size;
    let (degrees, [width, height]) = match rectangle.direction {
        _ if rectangle.cut == Cut::Even => (0.0, [width, height]),
        ScanDirection::TopToBottom => (180.0, [width, height]),
        ScanDirection::LeftToRight => (270.0, [height, width]),
        ScanDirection::RightToLeft => (90.0, [height, width]),
        _ => (0.0, [width, height]),
    };
    vec![
        ("Type", kind.into()),
        ("Center", point(rectangle.centre)),
        ("Width", number(width)),
        ("Height", number(height)),
        ("Angle", number((rectangle.rotation.to_degrees() + degrees).rem_euclid(360.0))),
    ]
}

fn object(job: &Job, shape: &Shape, current: f64) -> Result<String> {
    let lacks = |what| {
        let message = format!("DrawBeam cannot take {what}; draw it in another way");
        Err(Error::new(ErrorKind::Unsupported, message))
    };
    let mut children = String::new();
    let mut attributes = match &shape.outline {
        Outline::Rectangle(zone) if shape.is_exclusion => {
            return element("Object", &rectangle(zone, "RectangleVoid"), "");
        }
        _ if shape.is_exclusion => return lacks("an exclusion zone that is no rectangle"),
        Outline::Rectangle(filled) => match filled.cut {
            Cut::Even => rectangle(filled, "RectangleFilled"),
            _ if job.gas.is_some() => return lacks("a cross-section with a gas"),
            Cut::Ramp => rectangle(filled, "RectangleStairs"),
            Cut::Cleaning => rectangle(filled, "RectanglePolish"),
            _ => return lacks("this kind of rectangle"),
        },
        Outline::Line { start, end } => {
            vec![("Type", "Line".into()), ("Begin", point(*start)), ("End", point(*end))]
        }
        Outline::Circle { centre, radius, inner_radius } => vec![
            ("Type", "AnnulusFilled".into()),
            ("Center", point(*centre)),
            ("RadiusA", number(*radius)),
            ("RadiusB", number(*inner_radius)),
        ],
        Outline::Polygon { vertices } => {
            for vertex in vertices {
                children += &element("Vertex", &vec![("Position", point(*vertex))], "")?;
            }
            // With this centre it does not matter whether the corners count from it.
            vec![("Type", "PolygonFilled".into()), ("Center", point([0.0; 2]))]
        }
        Outline::Bitmap { .. } => return lacks("a bitmap"),
        _ => return lacks("this kind of shape"),
    };
    let (depth, unit) = match (shape.seconds, shape.passes) {
        (Some(seconds), _) => {
            let volume = seconds * rate_of(job) * current;
            (number(volume / shape.outline.area(job.beam_width())), "m")
        }
        (None, Some(passes)) => (passes.to_string(), "scan"),
        (None, None) => (number(shape.depth), "m"),
    };
    attributes.extend([("Depth", depth), ("DepthUnit", unit.into())]);
    element("Object", &attributes, &children)
}

/// The layer that mills `job` with `setting`, unless DrawBeam lacks one of its shapes. It names no
/// preset, since selecting that once more could bring back the preset's own image shift.
pub(crate) fn write(job: &Job, setting: &IonSetting) -> Result<String> {
    let recipe = &job.recipe;
    let settings = [
        ("Process", Some(if job.gas.is_some() { "I-Deposition" } else { "I-Etching" }.into())),
        ("WriteFieldSize", Some(number(setting.field_of_view))),
        ("BeamCurrent", Some(number(setting.current))),
        ("SpotSize", Some(number(recipe.spot_size.unwrap_or(job.beam_width())))),
        ("Spacing", recipe.spacing.map(number)),
        ("DwellTime", recipe.dwell.map(number)),
        ("Rate", Some(number(rate_of(job)))),
        ("Parallel", Some(u8::from(job.is_parallel).to_string())),
        ("GISPrecursor", job.gas.clone()),
    ];
    let given = settings.into_iter().filter_map(|(key, value)| Some((key, value?)));
    let mut children = element("Settings", &given.collect(), "")?;
    for (number, shape) in (1..).zip(&job.shapes) {
        let numbered = |error: Error| Error::new(error.kind(), format!("shape {number}: {error}"));
        children += &object(job, shape, setting.current).map_err(numbered)?;
    }
    let layer =
        element("Layer", &vec![("Name", "Parfocal".into()), ("Version", "1.0".into())], &children)?;
    Ok(format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{layer}"))
}
