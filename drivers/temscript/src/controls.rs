//! The modes, lenses and deflectors behind the hal trait.

use std::ops::RangeInclusive;

use parfocal_hal::{Control, Controls, ErrorKind, Result, async_trait, lock};
use parfocal_instrument::toolkit::set_and_read_back;
use serde_json::json;

use crate::config::Config;
use crate::driver::Temscript;
use crate::magnification::{INDEX, INDICES, MAGNIFICATIONS};

/// The protocol tells no ranges. These are wider than a microscope's, which shows its own by clipping.
pub(crate) const SHIFTS: RangeInclusive<f64> = -1e-3..=1e-3;
const TILTS: RangeInclusive<f64> = -0.2..=0.2;
/// A value may read back differently by this share of itself, and this share of its range.
const ROUNDING: f64 = 0.01;
const RESOLUTION: f64 = 1e-5;
/// What takes the place of that share for the defocus, in the control's unit. Its range is no guide,
/// since on Titan software 1.1 a defocus of 1 is a whole metre.
const DEFOCUS_RESOLUTION: f64 = 2e-7;
const DEFOCUS: &str = "defocus";
const MODE: &str = "projection_mode";

/// What a control stands for. Each but the magnification names its endpoint.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Knob {
    /// One of some words, which the protocol has in capitals.
    Word(&'static str),
    Index(&'static str),
    /// A number, and what 1 of it is in the control's unit.
    Number(&'static str, f64),
    /// The x (0) or y (1) of a pair.
    Side(&'static str, usize),
    Magnification,
}

/// The modes come first, since the microscope keeps the other values for each mode.
pub(crate) fn all(config: &Config) -> Vec<(Control, Knob)> {
    let word =
        |name, endpoint, words: &[&str]| (Control::switch(name, words), Knob::Word(endpoint));
    // The endpoint is the microscope's focus setting, which runs from -1 to 1.
    let (unit, scale) = config.defocus_unit.map_or(("", 1.0), |metres| ("m", metres));
    let mut all = vec![
        word("mode", MODE, &["imaging", "diffraction"]),
        word("illumination", "illumination_mode", &["nanoprobe", "microprobe"]),
        (Control::new(INDEX, "", INDICES), Knob::Index(INDEX)),
        (Control::new("magnification", "", MAGNIFICATIONS), Knob::Magnification),
        (Control::new("spot_size", "", 1.0..=11.0), Knob::Index("spot_size_index")),
        (Control::new("intensity", "", 0.0..=1.0), Knob::Number("intensity", 1.0)),
        (Control::new(DEFOCUS, unit, -scale..=scale), Knob::Number(DEFOCUS, scale)),
    ];
    for (endpoint, unit, range) in [
        ("beam_shift", "m", SHIFTS),
        ("beam_tilt", "rad", TILTS),
        ("condenser_stigmator", "", -1.0..=1.0),
        ("diffraction_shift", "", -1.0..=1.0),
    ] {
        for (side, ending) in ["x", "y"].into_iter().enumerate() {
            let control = Control::new(&format!("{endpoint}_{ending}"), unit, range.clone());
            all.push((control, Knob::Side(endpoint, side)));
        }
    }
    all.push(word("screen", "screen_position", &["up", "down"]));
    all
}

fn slack(control: &Control, size: f64) -> f64 {
    ROUNDING * size.abs() + RESOLUTION * (control.range.end() - control.range.start())
}

impl Temscript {
    fn find(&self, name: &str) -> Result<(&Control, Knob)> {
        let control = Control::find(&self.controls, name)?;
        let index = self.controls.iter().take_while(|other| other.name != name).count();
        Ok((control, self.knobs[index]))
    }

    pub(crate) async fn set_pair(&self, of: &Control, endpoint: &str, to: [f64; 2]) -> Result<()> {
        let (read, write) =
            (|| self.client.get(endpoint), |to| self.client.put(endpoint, json!(to)));
        let done = set_and_read_back(of, to, slack(of, to[0].hypot(to[1])), read, write).await;
        done.map_err(|error| error.on_device(&self.client.name))
    }

    async fn write(&self, control: &Control, knob: Knob, value: f64) -> Result<()> {
        let (endpoint, sent) = match knob {
            Knob::Word(endpoint) => (endpoint, json!(control.show(value).to_uppercase())),
            Knob::Index(endpoint) => (endpoint, json!(value as i64)),
            Knob::Number(endpoint, unit) => (endpoint, json!(value / unit)),
            Knob::Side(endpoint, side) => {
                let mut pair: [f64; 2] = self.client.get(endpoint).await?;
                pair[side] = value;
                (endpoint, json!(pair))
            }
            Knob::Magnification => return self.magnify(value).await,
        };
        self.client.put(endpoint, sent).await
    }

    async fn change(&self, name: &str, value: f64) -> Result<()> {
        let (control, knob) = self.find(name)?;
        let slack = match knob {
            Knob::Index(_) if value.fract() != 0.0 => {
                let message = format!("{name} cannot be {value}; choose a whole number");
                return Err(self.client.error(ErrorKind::OutOfRange, message));
            }
            Knob::Word(_) | Knob::Index(_) => 0.0,
            Knob::Number(DEFOCUS, _) => ROUNDING * value.abs() + DEFOCUS_RESOLUTION,
            _ => slack(control, value),
        };
        let read = || async { Ok([self.get(name).await?]) };
        let write = |[value]: [f64; 1]| self.write(control, knob, value);
        let done = set_and_read_back(control, [value], slack, read, write).await;
        done.map_err(|error| error.on_device(&self.client.name))
    }

    /// Some microscopes come back from diffraction at another magnification, which is undone.
    async fn change_mode(&self, name: &str, mode: f64) -> Result<()> {
        let (was_imaging, index) = (self.get(name).await? == 0.0, self.get(INDEX).await?);
        self.change(name, mode).await?;
        let left_at = {
            let mut kept = lock(&self.imaging_index);
            if was_imaging {
                *kept = Some(index);
            }
            kept.take_if(|_| mode == 0.0)
        };
        match left_at {
            Some(index) => self.change(INDEX, index).await,
            None => Ok(()),
        }
    }
}

#[async_trait]
impl Controls for Temscript {
    fn controls(&self) -> &[Control] {
        &self.controls
    }

    async fn get(&self, name: &str) -> Result<f64> {
        let (control, knob) = self.find(name)?;
        match knob {
            Knob::Word(endpoint) => {
                let word: String = self.client.get(endpoint).await?;
                let known = control.choices.iter().position(|one| one.eq_ignore_ascii_case(&word));
                let message = format!("its {name} reads {word:.20}");
                let unknown = || self.client.error(ErrorKind::Unsupported, message);
                known.map(|position| position as f64).ok_or_else(unknown)
            }
            Knob::Index(endpoint) => self.client.get(endpoint).await,
            Knob::Number(endpoint, unit) => Ok(self.client.get::<f64>(endpoint).await? * unit),
            Knob::Side(endpoint, side) => Ok(self.client.get::<[f64; 2]>(endpoint).await?[side]),
            Knob::Magnification => self.magnification().await,
        }
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        match self.find(name)?.1 {
            Knob::Word(MODE) => self.change_mode(name, value).await,
            _ => self.change(name, value).await,
        }
    }
}
