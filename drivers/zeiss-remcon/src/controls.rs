//! The microscope's other knobs behind the hal trait.

use std::f64::consts::TAU;

use parfocal_hal::{Control, Controls, Error, ErrorKind, Result, async_trait};

use crate::codec::command;
use crate::{Config, Remcon};

/// The detector comes before its contrast and brightness, which it has of its own.
pub(crate) fn offered(config: &Config) -> Vec<Control> {
    let detectors: Vec<&str> = config.detectors.iter().map(|name| name.trim()).collect();
    let mut all = vec![
        Control::switch("aperture", &["1", "2", "3", "4", "5", "6"]),
        Control::switch("external_scan", &["off", "on"]),
        Control::new("scan_rotation", "rad", 0.0..=TAU),
    ];
    all.extend((!detectors.is_empty()).then(|| Control::switch("detector", &detectors)));
    all.extend(["contrast", "brightness"].map(|name| Control::new(name, "", 0.0..=1.0)));
    all
}

impl Remcon {
    /// Switches on or off whether `scan_rotation` acts. It is no control, since it cannot be read
    /// and so could not be put back. If dropped, it may or may not have been switched.
    pub async fn set_scan_rotation_on(&self, on: bool) -> Result<()> {
        self.send(format!("SRON {}", u8::from(on))).await
    }

    async fn detector(&self, choices: &[String]) -> Result<f64> {
        let name = self.console.query_name("DET?").await.map_err(|e| e.on_device(&self.name))?;
        let position = choices.iter().position(|choice| choice.eq_ignore_ascii_case(&name));
        position.map(|position| position as f64).ok_or_else(|| {
            let message = format!("the detector in use is {name:?}; add it to `detectors`");
            Error::new(ErrorKind::Unsupported, message).on_device(&self.name)
        })
    }
}

#[async_trait]
impl Controls for Remcon {
    fn controls(&self) -> &[Control] {
        &self.controls
    }

    async fn get(&self, name: &str) -> Result<f64> {
        let control = Control::find(&self.controls, name)?;
        Ok(match name {
            "aperture" => self.number("APR?").await? - 1.0,
            "external_scan" => self.number("EXS?").await?,
            "detector" => self.detector(&control.choices).await?,
            "contrast" => self.number("CST?").await? / 100.0,
            "brightness" => self.number("BGT?").await? / 100.0,
            _ => self.number("SRO?").await?.to_radians().rem_euclid(TAU),
        })
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        let control = Control::find(&self.controls, name)?;
        control.check(value)?;
        let text = match name {
            "aperture" => format!("APER {}", value as u8 + 1),
            "external_scan" => format!("EDX {}", value as u8),
            "detector" => format!("DET {}", control.choices[value as usize]),
            "contrast" => command("CRST", &[value * 100.0]),
            "brightness" => command("BGTT", &[value * 100.0]),
            _ => command("SRO", &[value.to_degrees()]),
        };
        self.send(text).await
    }
}
