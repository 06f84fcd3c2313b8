//! The modes, lenses and deflectors behind the hal trait.

use std::ops::RangeInclusive;

use parfocal_hal::{Control, Controls, ErrorKind, Result, async_trait};
use parfocal_instrument::toolkit::set_and_read_back;
use parfocal_link::Kind;
use serde_json::{Value, json};

use crate::client::{numbers, text};
use crate::driver::Instamatic;

pub(crate) const JEOL_MODES: [&str; 5] = ["mag1", "mag2", "lowmag", "samag", "diff"];
pub(crate) const FEI_MODES: [&str; 6] = ["LM", "Mi", "SA", "Mh", "LAD", "D"];
const DIFFRACTION: [&str; 3] = ["diff", "LAD", "D"];
pub(crate) const COUNTS: RangeInclusive<f64> = 0.0..=65_535.0;
/// The count at which a deflector does nothing.
pub(crate) const NEUTRAL: f64 = 32_768.0;
/// By how much a deflector in fractions may read back differently.
const FRACTION_SLACK: f64 = 1e-4;
/// FEI's backends only pretend to have it: it always reads 0, and setting it does nothing.
const SECOND_IMAGE_SHIFT: &str = "ImageShift2";
/// Each deflector's control, and its methods' name after `get` and `set`.
pub(crate) const DEFLECTORS: [(&str, &str); 8] = [
    ("gun_shift", "GunShift"),
    ("gun_tilt", "GunTilt"),
    ("beam_shift", "BeamShift"),
    ("beam_tilt", "BeamTilt"),
    ("image_shift", "ImageShift1"),
    ("image_shift_2", SECOND_IMAGE_SHIFT),
    ("diffraction_shift", "DiffShift"),
    ("condenser_stigmator", "CondensorLensStigmator"),
];

/// What a control stands for, with its methods' name after `get` and `set`.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Knob {
    Word(&'static str),
    /// A whole number. `Some(true)` has it only in diffraction, and `Some(false)` only outside.
    Whole(&'static str, Option<bool>),
    /// The x (0) or y (1) of a deflector.
    Side(&'static str, usize),
}

/// The mode comes first, since the microscope keeps the other values for each mode.
pub(crate) fn all(has_counts: bool) -> Vec<(Control, Knob)> {
    let whole =
        |name, range, method, mode| (Control::new(name, "", range), Knob::Whole(method, mode));
    let modes = if has_counts { &JEOL_MODES[..] } else { &FEI_MODES };
    let mut all = vec![
        (Control::switch("mode", modes), Knob::Word("FunctionMode")),
        whole("magnification", 1.0..=1e7, "Magnification", Some(false)),
        whole("camera_length", 1.0..=1e7, "Magnification", Some(true)),
        whole("spot_size", 1.0..=11.0, "SpotSize", None),
    ];
    if has_counts {
        all.extend([
            whole("brightness", COUNTS, "Brightness", None),
            whole("objective_coarse", COUNTS, "ObjectiveLenseCoarse", None),
            whole("objective_fine", COUNTS, "ObjectiveLenseFine", None),
            whole("diffraction_focus", COUNTS, "DiffFocus", Some(true)),
        ]);
    }
    for (name, method) in DEFLECTORS {
        all.extend([("x", 0), ("y", 1)].map(|(ending, side)| {
            let range = if has_counts { COUNTS } else { -1.0..=1.0 };
            (Control::new(&format!("{name}_{ending}"), "", range), Knob::Side(method, side))
        }));
    }
    all.push((Control::switch("screen", &["up", "down"]), Knob::Word("ScreenPosition")));
    all
}

impl Instamatic {
    fn knob(&self, name: &str) -> Result<(&Control, Knob)> {
        let control = Control::find(&self.controls, name)?;
        Ok((control, self.knobs[self.controls.iter().take_while(|c| c.name != name).count()]))
    }

    /// Refuses a control that the present mode does not have.
    async fn check_mode(&self, name: &str, knob: Knob) -> Result<()> {
        let Knob::Whole(_, Some(in_diffraction)) = knob else { return Ok(()) };
        let mode = self.client.get("getFunctionMode", text).await?;
        if DIFFRACTION.contains(&mode.as_str()) == in_diffraction {
            return Ok(());
        }
        Err(self.client.error(ErrorKind::Unsupported, format!("the mode {mode:.20} has no {name}")))
    }

    pub(crate) async fn deflector(&self, method: &str) -> Result<[f64; 2]> {
        self.client.get(&format!("get{method}"), numbers).await
    }

    /// A JEOL's own error codes are dropped by the server, so every value is read back.
    pub(crate) async fn deflect(&self, name: &str, method: &str, to: [f64; 2]) -> Result<()> {
        let (range, to, slack) = match self.has_counts {
            true => (COUNTS, to.map(f64::round), 0.0),
            false => (-1.0..=1.0, to, FRACTION_SLACK),
        };
        let write = |to: [f64; 2]| {
            self.send(method, if self.has_counts { json!(to.map(|v| v as i64)) } else { json!(to) })
        };
        let control = Control::new(name, "", range);
        let done = set_and_read_back(&control, to, slack, || self.deflector(method), write).await;
        done.map_err(|error| error.on_device(&self.client.name))
    }

    async fn send(&self, method: &str, arguments: Value) -> Result<()> {
        if method == SECOND_IMAGE_SHIFT && !self.has_counts {
            let message = "this backend has no second image shift; use `image_shift_x` and `_y`";
            return Err(self.client.error(ErrorKind::Unsupported, message));
        }
        let told = self.client.tell(Kind::Query, &format!("set{method}"), arguments).await;
        told.map_err(|error| match error.kind() {
            ErrorKind::Unsupported => {
                error.with_note("this backend cannot; set it at the microscope")
            }
            _ => error,
        })
    }
}

#[async_trait]
impl Controls for Instamatic {
    fn controls(&self) -> &[Control] {
        &self.controls
    }

    async fn get(&self, name: &str) -> Result<f64> {
        let (control, knob) = self.knob(name)?;
        self.check_mode(name, knob).await?;
        match knob {
            Knob::Word(method) => {
                // A JEOL gives a number for a screen that is on its way.
                let shape =
                    |word: &Value| (word.is_string() || word.is_number()).then(|| word.clone());
                let word = self.client.get(&format!("get{method}"), shape).await?;
                let position = control.choices.iter().position(|choice| word == *choice);
                let unknown =
                    self.client.error(ErrorKind::Unsupported, format!("{name} reads {word}"));
                position.map(|position| position as f64).ok_or(unknown)
            }
            Knob::Whole(method, _) => self.client.get(&format!("get{method}"), Value::as_f64).await,
            Knob::Side(method, side) => Ok(self.deflector(method).await?[side]),
        }
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        let (control, knob) = self.knob(name)?;
        control.check(value).map_err(|error| error.on_device(&self.client.name))?;
        self.check_mode(name, knob).await?;
        let method = match knob {
            Knob::Word(method) | Knob::Whole(method, _) => method,
            Knob::Side(method, side) => {
                let mut pair = self.deflector(method).await?;
                pair[side] = value;
                return self.deflect(name, method, pair).await;
            }
        };
        if value.fract() != 0.0 && control.range != COUNTS {
            let message = format!("{name} cannot be {value}; choose a whole number");
            return Err(self.client.error(ErrorKind::OutOfRange, message));
        }
        let write = |[value]: [f64; 1]| match knob {
            Knob::Word(_) => self.send(method, json!([control.show(value)])),
            _ => self.send(method, json!([value as i64])),
        };
        let read = || async { Ok([self.get(name).await?]) };
        let done = set_and_read_back(control, [value.round()], 0.0, read, write).await;
        done.map_err(|error| error.on_device(&self.client.name))
    }
}
