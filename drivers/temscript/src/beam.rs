//! The beam behind the hal trait.

use parfocal_hal::{Beam, Control, ErrorKind, Result, async_trait};
use parfocal_instrument::toolkit::{keep_voltage, set_and_read_back};

use crate::controls::SHIFTS;
use crate::driver::Temscript;
use crate::vacuum;

impl Temscript {
    /// `column_valves_open` can be read only from 2.1.0 on, and this in every version.
    async fn are_valves_open(&self) -> Result<bool> {
        Ok(self.client.get::<vacuum::Reading>("vacuum").await?.column_valves_open)
    }

    /// It sends a real boolean, since the server takes any text for true.
    async fn switch<R: Future<Output = Result<bool>>>(
        &self,
        endpoint: &str,
        wanted: bool,
        read: impl Fn() -> R,
    ) -> Result<()> {
        let control = Control::switch(endpoint, &["false", "true"]);
        let read = || async { Ok([f64::from(read().await?)]) };
        let write = |[value]: [f64; 1]| self.client.put(endpoint, (value == 1.0).into());
        let done = set_and_read_back(&control, [wanted.into()], 0.0, read, write).await;
        done.map_err(|error| error.on_device(&self.client.name))
    }

    fn field_constant(&self) -> Result<f64> {
        let message = "it cannot tell its field of view; measure it, and set `field_constant`";
        self.config.field_constant.ok_or_else(|| self.client.error(ErrorKind::Unsupported, message))
    }
}

#[async_trait]
impl Beam for Temscript {
    fn name(&self) -> &str {
        &self.client.name
    }

    async fn is_on(&self) -> Result<bool> {
        Ok(self.are_valves_open().await? && self.voltage().await? > 0.0)
    }

    async fn set_on(&self, on: bool) -> Result<()> {
        if on && self.voltage().await? == 0.0 {
            let message = "the high tension is off; switch it on at the microscope";
            return Err(self.client.error(ErrorKind::Refused, message));
        }
        self.switch("column_valves_open", on, || self.are_valves_open()).await
    }

    async fn is_blanked(&self) -> Result<bool> {
        self.client.get("beam_blanked").await
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.switch("beam_blanked", blanked, || self.is_blanked()).await
    }

    async fn voltage(&self) -> Result<f64> {
        Ok(self.client.get::<f64>("voltage").await? * 1e3)
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        keep_voltage(self.voltage().await?, volts).map_err(|e| e.on_device(&self.client.name))
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.field_constant()? / self.magnification().await?)
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.magnify(self.field_constant()? / metres).await
    }

    async fn stigmators(&self) -> Result<[f64; 2]> {
        self.client.get("objective_stigmator").await
    }

    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        let control = Control::new("the stigmator", "", -1.0..=1.0);
        self.set_pair(&control, "objective_stigmator", strengths).await
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        self.client.get("image_shift").await
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.set_pair(&Control::new("the image shift", "m", SHIFTS), "image_shift", metres).await
    }
}
