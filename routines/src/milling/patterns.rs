//! The patterns of a lamella, which are made of several shapes. They lie where OpenFIBSEM puts them.

use std::f64::consts::FRAC_PI_2;

use parfocal_hal::milling::{Cut, Outline, Rectangle, ScanDirection, Shape};

/// How many of its radii a fillet's centre lies from the lamella.
const FILLET_SETBACK: f64 = 1.5;

/// Two rectangles with the lamella between them, each scanned towards it. Lengths are in metres.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Trench {
    /// The middle of the lamella, from the centre of the field.
    pub centre: [f64; 2],
    /// Default: 10 µm.
    pub width: f64,
    /// Default: 1 µm.
    pub depth: f64,
    /// The lamella's thickness. Default: 5 µm.
    pub spacing: f64,
    /// The height of the rectangle above it. Default: 5 µm.
    pub upper_height: f64,
    /// The height of the one below. Default: 5 µm.
    pub lower_height: f64,
    /// The radius that rounds the corners at the lamella's ends, against cracks. Default: none.
    pub fillet: f64,
    /// How the rectangles are cut.
    pub cut: Cut,
}

impl Default for Trench {
    fn default() -> Self {
        Self {
            centre: [0.0; 2],
            width: 10e-6,
            depth: 1e-6,
            spacing: 5e-6,
            upper_height: 5e-6,
            lower_height: 5e-6,
            fillet: 0.0,
            cut: Cut::Even,
        }
    }
}

impl Trench {
    /// The upper rectangle, the lower one, and then what makes up the fillets.
    pub fn shapes(&self) -> Vec<Shape> {
        let fillet = self.fillet.min(self.upper_height / 2.0).max(0.0);
        let (width, [x, y]) = (self.width - 2.0 * fillet, self.centre);
        let upper = (1.0, self.upper_height, ScanDirection::TopToBottom);
        let lower = (-1.0, self.lower_height, ScanDirection::BottomToTop);
        // A strip of the trench that keeps `setback` from the lamella.
        let strip = |(up, height, direction): (f64, f64, _), x, width, setback: f64| {
            let middle = y + up * (self.spacing + height + setback) / 2.0;
            let mut rectangle = Rectangle::new([x, middle], [width, height - setback]);
            (rectangle.cut, rectangle.direction) = (self.cut, direction);
            Shape::new(rectangle, self.depth)
        };
        let mut shapes = vec![strip(upper, x, width, 0.0), strip(lower, x, width, 0.0)];
        if fillet > 0.0 {
            let corners = [(lower, -1.0), (lower, 1.0), (upper, -1.0), (upper, 1.0)];
            shapes.extend(corners.map(|(half, right)| {
                strip(half, x + right * (width + fillet) / 2.0, fillet, fillet)
            }));
            shapes.extend(corners.map(|((up, ..), right)| {
                let centre = [
                    x + right * width / 2.0,
                    y + up * (self.spacing / 2.0 + FILLET_SETBACK * fillet),
                ];
                let depth = if up > 0.0 { self.depth } else { self.depth / 2.0 };
                Shape::new(Outline::Circle { centre, radius: fillet, inner_radius: 0.0 }, depth)
            }));
        }
        shapes
    }
}

/// A narrow cut on either side of the lamella, so that the sample can shrink without bending it.
/// OpenFIBSEM calls it `MicroExpansion`. Lengths are in metres.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct StressRelief {
    /// The middle of the lamella, from the centre of the field.
    pub centre: [f64; 2],
    /// The width and height of each cut. Default: 0.5 by 15 µm.
    pub size: [f64; 2],
    /// Default: 1 µm.
    pub depth: f64,
    /// From the middle to each cut. Default: 10 µm.
    pub distance: f64,
}

impl Default for StressRelief {
    fn default() -> Self {
        Self { centre: [0.0; 2], size: [0.5e-6, 15e-6], depth: 1e-6, distance: 10e-6 }
    }
}

impl StressRelief {
    /// The left cut, and the right one.
    pub fn shapes(&self) -> Vec<Shape> {
        let [x, y] = self.centre;
        let cut = |x| Shape::new(Rectangle::new([x, y], self.size), self.depth);
        vec![cut(x - self.distance), cut(x + self.distance)]
    }
}

/// A cross by which drift is measured. Lengths are in metres.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Fiducial {
    /// Where its bars cross, from the centre of the field.
    pub centre: [f64; 2],
    /// The width and length of each bar. Default: 1 by 10 µm.
    pub size: [f64; 2],
    /// Default: 1 µm.
    pub depth: f64,
    /// Radians by which the first bar is turned from upright. Default: 45°.
    pub rotation: f64,
    /// Whether the first bar has only its upper half, so that the cross shows which way it lies.
    pub is_asymmetric: bool,
    /// How the bars are cut.
    pub cut: Cut,
}

impl Default for Fiducial {
    fn default() -> Self {
        Self {
            centre: [0.0; 2],
            size: [1e-6, 10e-6],
            depth: 1e-6,
            rotation: FRAC_PI_2 / 2.0,
            is_asymmetric: false,
            cut: Cut::Even,
        }
    }
}

impl Fiducial {
    /// Its two bars.
    pub fn shapes(&self) -> Vec<Shape> {
        let mut bars = [self.rotation, self.rotation + FRAC_PI_2].map(|rotation| {
            let mut bar = Rectangle::new(self.centre, self.size);
            (bar.rotation, bar.cut) = (rotation, self.cut);
            bar
        });
        if self.is_asymmetric {
            let ((sin, cos), quarter) = (self.rotation.sin_cos(), self.size[1] / 4.0);
            bars[0].size[1] /= 2.0;
            bars[0].centre = [self.centre[0] - quarter * cos, self.centre[1] + quarter * sin];
        }
        bars.map(|bar| Shape::new(bar, self.depth)).into()
    }
}
