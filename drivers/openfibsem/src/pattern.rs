//! Shapes as the server takes them. It knows no I/O.

use parfocal_hal::milling::{Cut, Outline, ScanDirection, Shape};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pattern {
    #[serde(flatten)]
    form: Form,
    depth: f64,
    #[serde(default)]
    is_exclusion: bool,
}

/// A value that may be left out is 0 or empty where it is not meant.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type")]
enum Form {
    Rectangle {
        centre_x: f64,
        centre_y: f64,
        width: f64,
        height: f64,
        #[serde(default)]
        rotation: f64,
        #[serde(default)]
        scan_direction: String,
        #[serde(default)]
        cross_section: String,
        #[serde(default)]
        passes: u32,
        #[serde(default)]
        time: f64,
    },
    Line {
        start_x: f64,
        start_y: f64,
        end_x: f64,
        end_y: f64,
    },
    Circle {
        centre_x: f64,
        centre_y: f64,
        radius: f64,
        #[serde(default)]
        thickness: f64,
    },
    Polygon {
        vertices: Vec<[f64; 2]>,
    },
}

fn name_of<T: PartialEq>(names: &[(&str, T)], value: T) -> Result<String, &'static str> {
    let found = names.iter().find(|(_, named)| *named == value);
    found.map(|(name, _)| (*name).into()).ok_or("this kind of rectangle")
}

/// What in `shape` the server would not pass on to a Tescan, which would then mill something else.
pub(crate) fn lost_on_tescan(shape: &Shape) -> Option<&'static str> {
    match &shape.outline {
        _ if shape.is_exclusion => Some("an exclusion zone"),
        _ if shape.passes.is_some() || shape.seconds.is_some() => Some("passes or a time"),
        Outline::Rectangle(rectangle) if rectangle.cut == Cut::Ramp => {
            Some("a regular cross-section")
        }
        Outline::Circle { inner_radius, .. } if *inner_radius > 0.0 => Some("a ring"),
        Outline::Polygon { .. } => Some("a polygon"),
        _ => None,
    }
}

impl Pattern {
    /// `shape`, or what in it the server would drop without a word.
    pub(crate) fn of(shape: &Shape) -> Result<Self, &'static str> {
        let form = match shape.outline.clone() {
            Outline::Rectangle(rectangle) => Form::Rectangle {
                centre_x: rectangle.centre[0],
                centre_y: rectangle.centre[1],
                width: rectangle.size[0],
                height: rectangle.size[1],
                rotation: rectangle.rotation,
                scan_direction: name_of(&ScanDirection::NAMES, rectangle.direction)?,
                cross_section: name_of(&Cut::NAMES, rectangle.cut)?,
                passes: shape.passes.unwrap_or(0),
                time: shape.seconds.unwrap_or(0.0),
            },
            Outline::Bitmap { .. } => return Err("a bitmap"),
            _ if shape.passes.is_some() || shape.seconds.is_some() => {
                return Err("passes or a time for anything but a rectangle");
            }
            Outline::Line { .. } if shape.is_exclusion => {
                return Err("a line as an exclusion zone");
            }
            Outline::Line { start: [start_x, start_y], end: [end_x, end_y] } => {
                Form::Line { start_x, start_y, end_x, end_y }
            }
            Outline::Circle { centre: [centre_x, centre_y], radius, inner_radius } => {
                let thickness = if inner_radius > 0.0 { radius - inner_radius } else { 0.0 };
                Form::Circle { centre_x, centre_y, radius, thickness }
            }
            Outline::Polygon { vertices } => Form::Polygon { vertices },
            _ => return Err("this kind of shape"),
        };
        Ok(Self { form, depth: shape.depth, is_exclusion: shape.is_exclusion })
    }

    /// What a microscope makes of it.
    pub(crate) fn into_shape(self) -> Shape {
        fn named<T: Copy + Default>(names: &[(&str, T)], name: &str) -> T {
            names.iter().find(|(known, _)| *known == name).map_or(T::default(), |(_, value)| *value)
        }
        let (mut given_passes, mut seconds) = (None, None);
        let outline = match self.form {
            Form::Rectangle {
                centre_x,
                centre_y,
                width,
                height,
                rotation,
                scan_direction,
                cross_section,
                passes,
                time,
            } => {
                let mut rectangle =
                    parfocal_hal::milling::Rectangle::new([centre_x, centre_y], [width, height]);
                rectangle.rotation = rotation;
                rectangle.direction = named(&ScanDirection::NAMES, &scan_direction);
                rectangle.cut = named(&Cut::NAMES, &cross_section);
                given_passes = (passes > 0).then_some(passes);
                seconds = (time > 0.0).then_some(time);
                rectangle.into()
            }
            Form::Line { start_x, start_y, end_x, end_y } => {
                Outline::Line { start: [start_x, start_y], end: [end_x, end_y] }
            }
            Form::Circle { centre_x, centre_y, radius, thickness } => {
                let inner_radius = if thickness > 0.0 { radius - thickness } else { 0.0 };
                Outline::Circle { centre: [centre_x, centre_y], radius, inner_radius }
            }
            Form::Polygon { vertices } => Outline::Polygon { vertices },
        };
        let mut shape = Shape::new(outline, self.depth);
        shape.is_exclusion = self.is_exclusion;
        shape.passes = given_passes;
        shape.seconds = seconds;
        shape
    }
}

#[cfg(test)]
mod tests {
    use parfocal_hal::milling::Rectangle;
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    #[test]
    fn a_ring_is_given_by_its_thickness() {
        let ring = Outline::Circle { centre: [1.0, 2.0], radius: 4.0, inner_radius: 3.0 };
        let known = json!({
            "type": "Circle", "centre_x": 1.0, "centre_y": 2.0, "radius": 4.0, "thickness": 1.0,
            "depth": 0.5, "is_exclusion": false,
        });
        assert_eq!(json!(Pattern::of(&Shape::new(ring, 0.5)).ok()), known);
    }

    proptest! {
        #[test]
        fn every_shape_survives_the_wire(
            a in [-1e-4..1e-4f64, -1e-4..1e-4], b in [1e-7..1e-4f64, 1e-7..1e-4], turn in -4.0..4.0f64,
            cut in 0..3usize, direction in 0..4usize, passes in proptest::option::of(1..99u32),
        ) {
            let mut rectangle = Rectangle::new(a, b);
            (rectangle.rotation, rectangle.cut) = (turn, Cut::NAMES[cut].1);
            rectangle.direction = ScanDirection::NAMES[direction].1;
            let mut counted = Shape::new(rectangle, b[0]);
            counted.passes = passes;
            for shape in [
                counted,
                Shape::new(Outline::Line { start: a, end: b }, b[1]),
                Shape::new(Outline::Circle { centre: a, radius: b[0], inner_radius: b[0] / 2.0 }, b[1]),
                Shape::exclusion(Outline::Polygon { vertices: vec![a, b, [0.0; 2]] }),
            ] {
                let text = json!(Pattern::of(&shape).ok()).to_string();
                let read = serde_json::from_str(&text).ok().map(Pattern::into_shape);
                prop_assert_eq!(read, Some(shape));
            }
        }
    }
}
