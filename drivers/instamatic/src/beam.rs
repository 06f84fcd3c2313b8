//! The beam behind the hal trait.

use parfocal_hal::{Beam, Control, Controls, ErrorKind, Result, async_trait};
use parfocal_instrument::toolkit::{keep_voltage, set_and_read_back};
use parfocal_link::Kind;
use serde_json::{Value, json};

use crate::client::truth;
use crate::controls::{COUNTS, NEUTRAL};
use crate::driver::Instamatic;

const STIGMATOR: &str = "ObjectiveLensStigmator";
const SHIFT: &str = "ImageShift1";

impl Instamatic {
    fn field_constant(&self) -> Result<f64> {
        let message = "it cannot tell its field of view; set `field_constant`";
        self.config.field_constant.ok_or_else(|| self.client.error(ErrorKind::Unsupported, message))
    }

    fn shift_step(&self) -> Result<f64> {
        let message = "its image shift is no length without `shift_step` and deflectors in counts";
        let step = self.config.shift_step.filter(|_| self.has_counts);
        step.ok_or_else(|| self.client.error(ErrorKind::Unsupported, message))
    }
}

#[async_trait]
impl Beam for Instamatic {
    fn name(&self) -> &str {
        &self.client.name
    }

    async fn is_blanked(&self) -> Result<bool> {
        self.client.get("isBeamBlanked", truth).await
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        let control = Control::switch("blanked", &["false", "true"]);
        let read = || async { Ok([f64::from(self.is_blanked().await?)]) };
        let write =
            |[is]: [f64; 1]| self.client.tell(Kind::Query, "setBeamBlank", json!([is == 1.0]));
        set_and_read_back(&control, [blanked.into()], 0.0, read, write).await
    }

    async fn voltage(&self) -> Result<f64> {
        self.client.get("getHTValue", Value::as_f64).await
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        keep_voltage(self.voltage().await?, volts).map_err(|e| e.on_device(&self.client.name))
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.field_constant()? / self.get("magnification").await?)
    }

    /// The server takes only the numbers of its table, which have at most three digits.
    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        let exact = self.field_constant()? / metres;
        let last_digit = 10f64.powi(exact.log10().floor().max(2.0) as i32 - 2);
        self.set("magnification", (exact / last_digit).round() * last_digit).await
    }

    async fn stigmators(&self) -> Result<[f64; 2]> {
        let pair = self.deflector(STIGMATOR).await?;
        Ok(if self.has_counts { pair.map(|count| count / NEUTRAL - 1.0) } else { pair })
    }

    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        let allowed = Control::new("the stigmator", "", -1.0..=1.0);
        strengths.iter().try_for_each(|strength| allowed.check(*strength))?;
        let counts = strengths.map(|strength| ((strength + 1.0) * NEUTRAL).min(*COUNTS.end()));
        self.deflect(&allowed.name, STIGMATOR, if self.has_counts { counts } else { strengths })
            .await
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        let step = self.shift_step()?;
        Ok(self.deflector(SHIFT).await?.map(|count| (count - NEUTRAL) * step))
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        let step = self.shift_step()?;
        let counts = metres.map(|length| length / step + NEUTRAL);
        self.deflect("the count of the image shift", SHIFT, counts).await
    }
}
