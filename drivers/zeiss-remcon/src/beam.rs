//! The column behind the hal trait.

use std::ops::RangeInclusive;

use parfocal_hal::{Beam, Error, ErrorKind, Result, async_trait};
use parfocal_link::Kind;

use crate::Remcon;
use crate::codec::command;

/// `PIX?` gives the size of a pixel in an image this wide.
const WIDTH: f64 = 1024.0;
/// Kilovolts below which the high voltage counts as off.
const OFF: f64 = 0.01;

impl Remcon {
    /// The magnification. Dropping it has no effect.
    pub async fn magnification(&self) -> Result<f64> {
        self.get("MAG?").await
    }

    /// Sets the magnification, from 5 to 2 million. If dropped, it may or may not have been set.
    pub async fn set_magnification(&self, magnification: f64) -> Result<()> {
        self.set("MAG", magnification, 5.0..=2e6, "a magnification of").await
    }

    async fn get(&self, query: &str) -> Result<f64> {
        Ok(self.console.query(query, 1).await.map_err(|error| error.on_device(&self.name))?[0])
    }

    async fn set(
        &self,
        word: &str,
        value: f64,
        range: RangeInclusive<f64>,
        what: &str,
    ) -> Result<()> {
        if !range.contains(&value) {
            let message =
                format!("{what} {value} is not from {} to {}", range.start(), range.end());
            return Err(Error::new(ErrorKind::OutOfRange, message).on_device(&self.name));
        }
        self.send(command(word, &[value])).await
    }

    async fn send(&self, text: String) -> Result<()> {
        self.console.send(Kind::Query, text).await.map_err(|error| error.on_device(&self.name))
    }

    /// The field of view at a magnification of 1.
    async fn field_constant(&self) -> Result<f64> {
        match self.config.field_constant {
            Some(constant) => Ok(constant),
            None => Ok(self.get("PIX?").await? * 1e-9 * WIDTH * self.magnification().await?),
        }
    }
}

#[async_trait]
impl Beam for Remcon {
    fn name(&self) -> &str {
        &self.name
    }

    async fn is_on(&self) -> Result<bool> {
        Ok(self.get("EHT?").await? >= OFF)
    }

    /// Off leaves the gun running.
    async fn set_on(&self, on: bool) -> Result<()> {
        self.send(format!("BMON {}", if on { 1 } else { 2 })).await
    }

    async fn is_blanked(&self) -> Result<bool> {
        Ok(self.get("BBL?").await? != 0.0)
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.send(format!("BBLK {}", u8::from(blanked))).await
    }

    /// The actual voltage, which follows the one that was set over some seconds.
    async fn voltage(&self) -> Result<f64> {
        Ok(self.get("EHT?").await? * 1e3)
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        self.set("EHT", volts / 1e3, 0.0..=40.0, "a voltage in kV of").await
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.field_constant().await? / self.magnification().await?)
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.set_magnification(self.field_constant().await? / metres).await
    }

    async fn working_distance(&self) -> Result<f64> {
        Ok(self.get("FOC?").await? / 1e3)
    }

    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        self.set("FOCS", metres * 1e3, 0.0..=121.0, "a working distance in mm of").await
    }
}
