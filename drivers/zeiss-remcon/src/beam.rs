//! The column behind the hal trait.

use std::ops::RangeInclusive;

use parfocal_hal::{Beam, Error, ErrorKind, Result, async_trait};
use parfocal_link::Kind;

use crate::Remcon;
use crate::codec::command;

/// The columns and rows in which `PIX?` and `SPOT` count.
const RASTER: [f64; 2] = [1024.0, 768.0];
/// Kilovolts below which the high voltage counts as off.
const OFF: f64 = 0.01;

impl Remcon {
    /// The magnification. Dropping it has no effect.
    pub async fn magnification(&self) -> Result<f64> {
        self.number("MAG?").await
    }

    /// Sets the magnification, from 5 to 2 million. If dropped, it may or may not have been set.
    pub async fn set_magnification(&self, magnification: f64) -> Result<()> {
        self.set_number("MAG", magnification, 5.0..=2e6, "a magnification of").await
    }

    pub(crate) async fn number(&self, query: &str) -> Result<f64> {
        Ok(self.console.query(query, 1).await.map_err(|error| error.on_device(&self.name))?[0])
    }

    async fn set_number(
        &self,
        word: &str,
        value: f64,
        range: RangeInclusive<f64>,
        what: &str,
    ) -> Result<()> {
        self.check(&[value], range, what)?;
        self.send(command(word, &[value])).await
    }

    /// Metres of beam shift at full deflection.
    fn full_shift(&self) -> Result<f64> {
        self.config.beam_shift.ok_or_else(|| {
            let message = "it cannot tell how far its beam shifts; set `beam_shift`";
            Error::new(ErrorKind::Unsupported, message).on_device(&self.name)
        })
    }

    fn check(&self, values: &[f64], range: RangeInclusive<f64>, what: &str) -> Result<()> {
        if let Some(value) = values.iter().find(|value| !range.contains(value)) {
            let message =
                format!("{what} {value} is not from {} to {}", range.start(), range.end());
            return Err(Error::new(ErrorKind::OutOfRange, message).on_device(&self.name));
        }
        Ok(())
    }

    pub(crate) async fn send(&self, text: String) -> Result<()> {
        self.console.send(Kind::Query, text).await.map_err(|error| error.on_device(&self.name))
    }

    /// The field of view at a magnification of 1.
    async fn field_constant(&self) -> Result<f64> {
        match self.config.field_constant {
            Some(constant) => Ok(constant),
            None => {
                Ok(self.number("PIX?").await? * 1e-9 * RASTER[0] * self.magnification().await?)
            }
        }
    }
}

#[async_trait]
impl Beam for Remcon {
    fn name(&self) -> &str {
        &self.name
    }

    async fn is_on(&self) -> Result<bool> {
        Ok(self.number("EHT?").await? >= OFF)
    }

    /// Off leaves the gun running.
    async fn set_on(&self, on: bool) -> Result<()> {
        self.send(format!("BMON {}", if on { 1 } else { 2 })).await
    }

    async fn is_blanked(&self) -> Result<bool> {
        Ok(self.number("BBL?").await? != 0.0)
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.send(format!("BBLK {}", u8::from(blanked))).await
    }

    /// The actual voltage, which follows the one that was set over some seconds.
    async fn voltage(&self) -> Result<f64> {
        Ok(self.number("EHT?").await? * 1e3)
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        self.set_number("EHT", volts / 1e3, 0.0..=40.0, "a voltage in kV of").await
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.field_constant().await? / self.magnification().await?)
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.set_magnification(self.field_constant().await? / metres).await
    }

    async fn working_distance(&self) -> Result<f64> {
        Ok(self.number("FOC?").await? / 1e3)
    }

    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        self.set_number("FOCS", metres * 1e3, 0.0..=121.0, "a working distance in mm of").await
    }

    async fn stigmators(&self) -> Result<[f64; 2]> {
        let percent = self.console.query("STI?", 2).await.map_err(|e| e.on_device(&self.name))?;
        Ok([percent[0], percent[1]].map(|percent| percent / 100.0))
    }

    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        self.check(&strengths, -1.0..=1.0, "a stigmator of")?;
        self.send(command("STIM", &strengths.map(|share| share * 100.0))).await
    }

    /// RemCon cannot read it, so this is what was last set, and until then unknown.
    async fn shift(&self) -> Result<[f64; 2]> {
        self.full_shift()?;
        self.shift.lock().await.ok_or_else(|| {
            let message = "RemCon cannot read the beam shift, so it is unknown until shift_x and \
                           shift_y have been set together";
            Error::new(ErrorKind::Unknown, message).on_device(&self.name)
        })
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        let (full, mut shift) = (self.full_shift()?, self.shift.lock().await);
        self.check(&metres, -full..=full, "a beam shift in m of")?;
        // A command whose answer is lost may or may not have been carried out.
        *shift = None;
        self.send(command("BEAM", &metres.map(|metres| metres / full))).await?;
        *shift = Some(metres);
        Ok(())
    }

    async fn set_spot(&self, point: Option<[f64; 2]>) -> Result<()> {
        let Some(point) = point else { return self.send("NORM".into()).await };
        self.check(&point, 0.0..=1.0, "a spot at")?;
        let [x, y] = [0, 1].map(|i| (point[i] * RASTER[i]).min(RASTER[i] - 1.0) as u16);
        self.send(format!("SPOT {x} {y}")).await
    }
}
