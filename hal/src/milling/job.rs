//! Shapes, with the beam that is to mill them.

use serde::Serialize;

use super::Shape;
use crate::units::Length;
use crate::{Error, ErrorKind, Result, invalid};

/// The most shapes in one job.
const MOST_SHAPES: usize = 1000;
/// Cubic metres of silicon that one coulomb of gallium ions removes at 30 kV: 0.3 µm³/nC.
const SILICON_RATE: f64 = 3e-10;
/// Seconds on each point of a pass, where the recipe gives none.
const DWELL: f64 = 1e-6;
/// Volts. No ion column works below this, so a lower voltage was meant in kilovolts.
const LOWEST_VOLTAGE: f64 = 100.0;

/// Settings that only some machines have. A driver passes on those that its machine knows.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Recipe {
    /// Thermo Fisher: the application file, such as `Si-ccs`, which holds the rate and the dwell.
    pub application_file: Option<String>,
    /// Tescan: the preset, such as `30 keV; 2 nA`. There it alone sets the current.
    pub preset: Option<String>,
    /// Tescan: the beam's diameter in metres.
    pub spot_size: Option<f64>,
    /// Tescan: the distance between points, in beam diameters.
    pub spacing: Option<f64>,
    /// Tescan: cubic metres removed per coulomb.
    pub rate: Option<f64>,
    /// Seconds on each point of a pass.
    pub dwell: Option<f64>,
}

impl Recipe {
    /// The application file, unless it is one of those that do nothing but etch silicon.
    pub fn special_application_file(&self) -> Option<&str> {
        const SILICON_FILES: [&str; 3] = ["Si", "Si-ccs", "Si-multipass"];
        self.application_file.as_deref().filter(|file| !SILICON_FILES.contains(file))
    }
}

/// What is milled in one go.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Job {
    /// From 1 to 1,000.
    pub shapes: Vec<Shape>,
    /// The beam's current in amperes.
    pub current: f64,
    /// Its accelerating voltage. Default: 30 kV.
    pub voltage: f64,
    /// The width of the field, in metres.
    pub field_of_view: f64,
    /// Whether each pass covers all shapes, rather than one shape being finished before the next.
    pub is_parallel: bool,
    /// The gas to deposit from, instead of milling.
    pub gas: Option<String>,
    /// The vendor's own settings.
    pub recipe: Recipe,
}

impl Job {
    /// `shapes`, one after another, with `current` amperes in a field of that width. Set the other
    /// fields after.
    pub fn new(shapes: Vec<Shape>, current: f64, field_of_view: f64) -> Self {
        Self {
            shapes,
            current,
            voltage: 30e3,
            field_of_view,
            is_parallel: false,
            gas: None,
            recipe: Recipe::default(),
        }
    }

    /// Metres across the beam: the rule of thumb for a gallium column at 30 kV, which gives 13 nm at
    /// 10 pA and 48 nm at 1 nA.
    pub fn beam_width(&self) -> f64 {
        7e-9 * (self.current / 1e-12).powf(0.28)
    }

    /// Whether `point` lies in one of its exclusion zones.
    pub fn excludes(&self, point: [f64; 2]) -> bool {
        let mut zones = self.shapes.iter().filter(|shape| shape.is_exclusion);
        zones.any(|zone| zone.outline.share_at(point, self.beam_width()) > 0.0)
    }

    /// Metres deep that `shape` gets in silicon: its depth, unless it gives a time or passes.
    pub fn depth_of(&self, shape: &Shape) -> f64 {
        let (width, speed) = (self.beam_width(), SILICON_RATE * self.current);
        match (shape.seconds, shape.passes) {
            _ if shape.is_exclusion => 0.0,
            (Some(seconds), _) => seconds * speed / shape.outline.area(width),
            // The points of a pass lie half a beam apart.
            (None, Some(passes)) => {
                let dwell = self.recipe.dwell.unwrap_or(DWELL);
                f64::from(passes) * dwell * speed / (width / 2.0).powi(2)
            }
            (None, None) => shape.depth,
        }
    }

    /// Seconds that the beam needs for a cubic metre of silicon.
    pub fn seconds_per_volume(&self) -> f64 {
        1.0 / (SILICON_RATE * self.current)
    }

    /// Seconds that `shape` takes in silicon, if no exclusion zone shortens it.
    pub fn seconds_of(&self, shape: &Shape) -> f64 {
        self.depth_of(shape) * shape.outline.area(self.beam_width()) * self.seconds_per_volume()
    }

    /// Refuses a job that makes no sense, or has a shape outside a field whose height is `aspect`
    /// times its width.
    pub fn check(&self, aspect: f64) -> Result<()> {
        let Recipe { spot_size, spacing, rate, dwell, .. } = self.recipe;
        for (name, value) in [
            ("current", Some(self.current)),
            ("voltage", Some(self.voltage)),
            ("field of view", Some(self.field_of_view)),
            ("spot size", spot_size),
            ("spacing", spacing),
            ("rate", rate),
            ("dwell time", dwell),
        ] {
            if value.is_some_and(|value| !(value.is_finite() && value > 0.0)) {
                return Err(invalid(format!("the {name} must be above 0")));
            }
        }
        if self.voltage < LOWEST_VOLTAGE {
            return Err(invalid(format!(
                "no ion beam mills at {} V; give the voltage in volts, like 30.0e+3",
                self.voltage
            )));
        }
        if self.shapes.len() > MOST_SHAPES || self.shapes.iter().all(|shape| shape.is_exclusion) {
            return Err(invalid(format!("a job needs from 1 to {MOST_SHAPES} shapes to mill")));
        }
        let field = [self.field_of_view, self.field_of_view * aspect];
        for (number, shape) in (1..).zip(&self.shapes) {
            shape.validate().map_err(|error| invalid(format!("shape {number}: {error}")))?;
            let [low, high] = shape.outline.bounds();
            let reach = [0, 1].map(|axis| low[axis].abs().max(high[axis].abs()));
            if let Some(axis) = (0..2).find(|&axis| reach[axis] > field[axis] / 2.0 * (1.0 + 1e-9))
            {
                let message = format!(
                    "shape {number} reaches {} from the centre along {}, outside the field of {} by \
                     {}; move it, or widen the field of view",
                    Length(reach[axis]),
                    ["x", "y"][axis],
                    Length(field[0]),
                    Length(field[1])
                );
                return Err(Error::new(ErrorKind::OutOfRange, message));
            }
        }
        Ok(())
    }
}
