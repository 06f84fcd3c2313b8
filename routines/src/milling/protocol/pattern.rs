//! From a stage's `pattern` to its shapes. What is left out takes OpenFIBSEM's default.

use parfocal_files::yaml::Value;
use parfocal_hal::Result;
use parfocal_hal::milling::{Cut, Outline, Rectangle, ScanDirection, Shape};

use super::bitmaps::Bitmaps;
use super::keys::{Keys, Remarks};
use crate::milling::{Fiducial, StressRelief, Trench};

/// Metres deep that a pattern is unless it says otherwise.
const DEPTH: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Rectangle,
    Line,
    Circle,
    Polygon,
    Bitmap,
    Trench,
    StressRelief,
    Fiducial,
}

const KINDS: [(&str, Kind); 8] = [
    ("Rectangle", Kind::Rectangle),
    ("Line", Kind::Line),
    ("Circle", Kind::Circle),
    ("PolygonPattern", Kind::Polygon),
    ("Bitmap", Kind::Bitmap),
    ("Trench", Kind::Trench),
    ("MicroExpansion", Kind::StressRelief),
    ("Fiducial", Kind::Fiducial),
];

/// The pattern's kind and shapes.
pub(super) fn read(
    mut keys: Keys<'_>,
    bitmaps: &mut Bitmaps<'_>,
    remarks: &mut Remarks,
) -> Result<(Kind, Vec<Shape>)> {
    let kind = keys
        .choice("name", &KINDS)?
        .ok_or_else(|| keys.error("it needs a `name`, such as Trench"))?;
    let mut point = keys.deciding("point")?;
    let centre = [point.number_or("x", 0.0)?, point.number_or("y", 0.0)?];
    point.labels(&["name"]);
    point.refuse_the_rest(remarks)?;
    let depth = keys.length_or("depth", DEPTH)?;
    let one = |outline: Outline| vec![Shape::new(outline, depth)];
    let mut shapes = match kind {
        Kind::Rectangle => {
            let mut rectangle = rectangle(&mut keys, centre, [10e-6, 5e-6])?;
            rectangle.cut = cut(&mut keys)?;
            one(rectangle.into())
        }
        Kind::Line => {
            if centre != [0.0; 2] {
                remarks.sentences.push(keys.error("`point` does not move a line").to_string());
            }
            let start = [keys.length_or("start_x", -10e-6)?, keys.length_or("start_y", 0.0)?];
            let end = [keys.length_or("end_x", 10e-6)?, keys.length_or("end_y", 0.0)?];
            one(Outline::Line { start, end })
        }
        Kind::Circle => {
            let (radius, thickness) =
                (keys.length_or("radius", 5e-6)?, keys.number_or("thickness", 0.0)?);
            let inner_radius = if thickness == 0.0 { 0.0 } else { radius - thickness };
            one(Outline::Circle { centre, radius, inner_radius })
        }
        Kind::Polygon => one(polygon(&mut keys, centre)?),
        Kind::Bitmap => one(bitmap(&mut keys, centre, bitmaps, remarks)?),
        Kind::Trench => trench(&mut keys, centre, depth)?.shapes(),
        Kind::StressRelief => {
            let usual = StressRelief::default();
            let (size, distance) =
                (size(&mut keys, usual.size)?, keys.length_or("distance", usual.distance)?);
            StressRelief { centre, size, depth, distance }.shapes()
        }
        Kind::Fiducial => {
            let usual = Fiducial::default();
            let rotation = keys.number_or("rotation", usual.rotation.to_degrees())?.to_radians();
            let (size, cut) = (size(&mut keys, usual.size)?, cut(&mut keys)?);
            let is_asymmetric = keys.switch("asymmetric")?.unwrap_or(false);
            Fiducial { centre, size, depth, rotation, is_asymmetric, cut }.shapes()
        }
    };
    if matches!(kind, Kind::Rectangle | Kind::Circle | Kind::Polygon) {
        shapes[0].is_exclusion = keys.switch("is_exclusion")?.unwrap_or(false);
    }
    if matches!(kind, Kind::Rectangle | Kind::Bitmap | Kind::Trench) {
        set_dose(&mut keys, &mut shapes)?;
    }
    keys.refuse_the_rest(remarks).map(|()| (kind, shapes))
}

fn size(keys: &mut Keys<'_>, [width, height]: [f64; 2]) -> Result<[f64; 2]> {
    Ok([keys.length_or("width", width)?, keys.length_or("height", height)?])
}

fn cut(keys: &mut Keys<'_>) -> Result<Cut> {
    Ok(keys.choice("cross_section", &Cut::NAMES)?.unwrap_or_default())
}

fn rectangle(keys: &mut Keys<'_>, centre: [f64; 2], usual: [f64; 2]) -> Result<Rectangle> {
    let mut rectangle = Rectangle::new(centre, size(keys, usual)?);
    rectangle.rotation = keys.number_or("rotation", 0.0)?.to_radians();
    rectangle.direction = keys.choice("scan_direction", &ScanDirection::NAMES)?.unwrap_or_default();
    Ok(rectangle)
}

fn polygon(keys: &mut Keys<'_>, [right, down]: [f64; 2]) -> Result<Outline> {
    // For this pattern alone, OpenFIBSEM counts the point's y downwards.
    let moved = |vertex: &Value| vertex.pair().map(|[x, y]| [x + right, y - down]);
    let vertices = keys.list("vertices")?.iter().map(moved).collect::<Option<_>>();
    let vertices = vertices
        .ok_or_else(|| keys.error("each of `vertices` must be two numbers, like [1.0e-06, 0]"))?;
    Ok(Outline::Polygon { vertices })
}

fn bitmap(
    keys: &mut Keys<'_>,
    centre: [f64; 2],
    bitmaps: &mut Bitmaps<'_>,
    remarks: &mut Remarks,
) -> Result<Outline> {
    let rectangle = rectangle(keys, centre, [10e-6; 2])?;
    keys.unused(&["interpolation"], remarks);
    let (path, array) = (keys.text("path")?.map(str::trim), keys.get("array"));
    let path = path.filter(|path| !path.is_empty() && array.is_null());
    let path =
        path.ok_or_else(|| keys.error("a bitmap needs the `path` of an image, and no `array`"))?;
    let doses = bitmaps.doses(path).map_err(|error| keys.error(error))?;
    Ok(Outline::Bitmap { rectangle, doses })
}

fn trench(keys: &mut Keys<'_>, centre: [f64; 2], depth: f64) -> Result<Trench> {
    let usual = Trench::default();
    let trench = Trench {
        centre,
        depth,
        width: keys.length_or("width", usual.width)?,
        spacing: keys.length_or("spacing", usual.spacing)?,
        upper_height: keys.length_or("upper_trench_height", usual.upper_height)?,
        lower_height: keys.length_or("lower_trench_height", usual.lower_height)?,
        fillet: keys.number_or("fillet", usual.fillet)?,
        cut: cut(keys)?,
    };
    match trench.spacing < 0.0 || trench.fillet < 0.0 {
        true => Err(keys.error("`spacing` and `fillet` must not be below 0")),
        false => Ok(trench),
    }
}

/// `passes` and `time`, where 0 leaves it to the depth. A trench's time is not for its fillets, nor
/// are its passes for their circles.
fn set_dose(keys: &mut Keys<'_>, shapes: &mut [Shape]) -> Result<()> {
    let (passes, time) =
        (keys.number("passes")?.unwrap_or(0.0), keys.number("time")?.unwrap_or(0.0));
    if !(0.0..=f64::from(u32::MAX)).contains(&passes) || passes.fract() != 0.0 {
        return Err(keys.error("`passes` must be a whole number from 0"));
    }
    for (index, shape) in shapes.iter_mut().enumerate() {
        let is_round = matches!(shape.outline, Outline::Circle { .. });
        shape.passes = Some(passes as u32).filter(|passes| *passes > 0 && !is_round);
        shape.seconds = Some(time).filter(|time| *time != 0.0 && index < 2);
    }
    Ok(())
}
