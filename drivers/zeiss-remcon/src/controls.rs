//! The microscope's other knobs behind the hal trait.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use parfocal_hal::{Control, Controls, Result, async_trait};

use crate::Remcon;
use crate::codec::command;

static CONTROLS: LazyLock<[Control; 3]> = LazyLock::new(|| {
    [
        Control::switch("aperture", &["1", "2", "3", "4", "5", "6"]),
        Control::switch("external_scan", &["off", "on"]),
        Control::new("scan_rotation", "rad", 0.0..=TAU),
    ]
});

impl Remcon {
    /// Switches on or off whether `scan_rotation` acts. It is no control, since it cannot be read
    /// and so could not be put back. If dropped, it may or may not have been switched.
    pub async fn set_scan_rotation_on(&self, on: bool) -> Result<()> {
        self.send(format!("SRON {}", u8::from(on))).await
    }
}

#[async_trait]
impl Controls for Remcon {
    fn controls(&self) -> &[Control] {
        &*CONTROLS
    }

    async fn get(&self, name: &str) -> Result<f64> {
        Control::find(&*CONTROLS, name)?;
        Ok(match name {
            "aperture" => self.number("APR?").await? - 1.0,
            "external_scan" => self.number("EXS?").await?,
            _ => self.number("SRO?").await?.to_radians().rem_euclid(TAU),
        })
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        Control::find(&*CONTROLS, name)?.check(value)?;
        let text = match name {
            "aperture" => format!("APER {}", value as u8 + 1),
            "external_scan" => format!("EDX {}", value as u8),
            _ => command("SRO", &[value.to_degrees()]),
        };
        self.send(text).await
    }
}
