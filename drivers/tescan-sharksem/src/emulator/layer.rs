//! Reading a DrawBeam layer.

use parfocal_hal::milling::{Cut, Job, Outline, Rectangle, ScanDirection, Shape};
use roxmltree::{Document, Node};

fn number(node: Node<'_, '_>, key: &str) -> Option<f64> {
    node.attribute(key)?.parse().ok()
}

fn point(node: Node<'_, '_>, key: &str) -> Option<[f64; 2]> {
    let (x, y) = node.attribute(key)?.split_once(' ')?;
    Some([x.parse().ok()?, y.parse().ok()?])
}

fn shape(node: Node<'_, '_>) -> Option<Shape> {
    let rectangle = |cut| {
        let size = [number(node, "Width")?, number(node, "Height")?];
        let mut rectangle = Rectangle::new(point(node, "Center")?, size);
        rectangle.rotation = number(node, "Angle").unwrap_or(0.0).to_radians();
        rectangle.direction = ScanDirection::BottomToTop;
        rectangle.cut = cut;
        Some(Outline::from(rectangle))
    };
    let outline = match node.attribute("Type")? {
        "RectangleVoid" => return rectangle(Cut::Even).map(Shape::exclusion),
        "RectangleFilled" => rectangle(Cut::Even)?,
        "RectangleStairs" => rectangle(Cut::Ramp)?,
        "RectanglePolish" => rectangle(Cut::Cleaning)?,
        "Line" => Outline::Line { start: point(node, "Begin")?, end: point(node, "End")? },
        "AnnulusFilled" => Outline::Circle {
            centre: point(node, "Center")?,
            radius: number(node, "RadiusA")?,
            inner_radius: number(node, "RadiusB")?,
        },
        "PolygonFilled" => {
            let corners = node.children().filter(|child| child.has_tag_name("Vertex"));
            Outline::Polygon {
                vertices: corners.map(|at| point(at, "Position")).collect::<Option<_>>()?,
            }
        }
        _ => return None,
    };
    let mut shape = Shape::new(outline, number(node, "Depth")?);
    if node.attribute("DepthUnit") == Some("scan") {
        shape.passes = Some(shape.depth as u32);
        shape.depth = f64::MIN_POSITIVE;
    }
    Some(shape)
}

/// The job in `xml`, with its depths as the stated rate makes them in silicon.
pub(super) fn read(xml: &str) -> Option<Job> {
    let document = Document::parse(xml).ok()?;
    let layer = Some(document.root_element()).filter(|root| root.has_tag_name("Layer"))?;
    let settings = layer.children().find(|child| child.has_tag_name("Settings"))?;
    let shapes = layer.children().filter(|child| child.has_tag_name("Object")).map(shape);
    let (current, field) = (number(settings, "BeamCurrent")?, number(settings, "WriteFieldSize")?);
    let mut job = Job::new(shapes.collect::<Option<_>>()?, current, field);
    let silicon = 1.0 / (job.seconds_per_volume() * current);
    let longer = silicon / number(settings, "Rate").unwrap_or(silicon);
    job.shapes.iter_mut().for_each(|shape| shape.depth *= longer);
    job.is_parallel = settings.attribute("Parallel") == Some("1");
    job.gas = settings.attribute("GISPrecursor").map(String::from);
    job.recipe.preset = settings.attribute("Preset").map(String::from);
    job.recipe.dwell = number(settings, "DwellTime");
    Some(job)
}

#[cfg(test)]
mod tests {
    use parfocal_hal::milling::IonSetting;
    use proptest::prelude::*;

    use super::*;
    use crate::fib::layer::write;

    fn sent(job: &Job) -> Option<Job> {
        let setting = IonSetting::new(job.current, job.voltage, job.field_of_view);
        read(&write(job, &setting).ok()?)
    }

    proptest! {
        #[test]
        fn a_name_stays_text_or_is_refused(name in "(\\PC|[<>&\"' \t\n\u{0}\u{1b}]){0,12}") {
            let mut job = Job::new(vec![Shape::new(Rectangle::new([0.0; 2], [1.0; 2]), 1.0)], 1e-9, 1.0);
            job.gas = Some(name.clone());
            let names = sent(&job).map(|job| (job.gas, job.shapes.len()));
            let is_legal = !name.contains(['\0', '\u{1b}']);
            prop_assert_eq!(names, is_legal.then_some((Some(name), 1)));
        }

        #[test]
        fn every_shape_gives_each_point_the_dose_that_was_meant(
            turn in -4.0..4.0f64, size in [2.0..5.0f64, 1.0..3.0], at in [-2.0..2.0f64, -2.0..2.0], way in 0..4usize,
        ) {
            use ScanDirection::{BottomToTop, LeftToRight, RightToLeft, TopToBottom};
            let mut ramp = Rectangle::new([0.5, -0.25], size);
            ramp.rotation = turn;
            ramp.cut = Cut::Ramp;
            ramp.direction = [TopToBottom, BottomToTop, LeftToRight, RightToLeft][way];
            let shapes = vec![
                Shape::new(ramp, 1.0),
                Shape::exclusion(Rectangle::new([1.0, 0.0], size)),
                Shape::new(Outline::Line { start: [0.0, turn], end: size }, 2.0),
                Shape::new(Outline::Circle { centre: [0.5, 0.0], radius: size[0], inner_radius: 1.0 }, 3.0),
                Shape::new(Outline::Polygon { vertices: vec![[-2.0, turn], size, [1.0, -2.0]] }, 4.0),
            ];
            let read = sent(&Job::new(shapes.clone(), 1e-9, 20.0)).map(|job| job.shapes).unwrap_or_default();
            prop_assert_eq!(read.len(), shapes.len());
            let dose = |shape: &Shape| shape.outline.share_at(at, 1.0) * (shape.depth + 1.0);
            for (read, meant) in read.iter().zip(&shapes) {
                prop_assert!((dose(read) - dose(meant)).abs() < 1e-9 && read.is_exclusion == meant.is_exclusion);
            }
        }
    }
}
