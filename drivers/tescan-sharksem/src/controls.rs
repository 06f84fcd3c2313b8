//! The detector, the beam current and the listed parameters, behind the hal trait.

use std::sync::atomic::Ordering;

use parfocal_hal::{Control, Controls, ErrorKind, Result, async_trait};
use parfocal_link::Kind;
use tokio::time::sleep;

use crate::channel::SETTLE;
use crate::codec;
use crate::control_list::Knob;
use crate::driver::SharkSem;

/// Amperes in the protocol's unit of current.
const PICOAMPERE: f64 = 1e-12;

impl SharkSem {
    /// The gain and the black level of the detector in use, in percent.
    async fn levels(&self) -> Result<[f64; 2]> {
        self.detector_position()?;
        let detector = codec::ints(&[self.detector.load(Ordering::Relaxed)]);
        self.channel.call(Kind::Query, "DtGetGainBlack", detector, |reply| reply.floats()).await
    }

    fn detector_position(&self) -> Result<usize> {
        let number = self.detector.load(Ordering::Relaxed);
        self.offered.detectors.iter().position(|fitted| *fitted == number).ok_or_else(|| {
            let message = format!("it has no detector {number}; set `detector` to another");
            self.channel.error(ErrorKind::Unsupported, message)
        })
    }
}

#[async_trait]
impl Controls for SharkSem {
    fn controls(&self) -> &[Control] {
        &self.offered.controls
    }

    async fn get(&self, name: &str) -> Result<f64> {
        Ok(match self.offered.find(name)?.1 {
            Knob::Current => self.channel.float("GetBeamCurrent", &[]).await? * PICOAMPERE,
            Knob::Detector => self.detector_position()? as f64,
            Knob::Level(which) => self.levels().await?[*which] / 100.0,
            Knob::Listed(parameter, side) => parameter.read(&self.channel).await?[*side],
        })
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        let (control, knob) = self.offered.find(name)?;
        control.check(value).map_err(|error| error.on_device(&self.channel.name))?;
        match knob {
            // The microscope works the lenses out anew, which a preset should not make it do in vain.
            Knob::Current if self.get(name).await? == value => {}
            Knob::Current => {
                self.channel.tell("SetBeamCurrent", codec::floats(&[value / PICOAMPERE])).await?;
                sleep(SETTLE).await;
            }
            Knob::Detector => {
                let number = self.offered.detectors[value as usize];
                let choice = codec::ints(&[self.config.channel.into(), number]);
                self.channel.tell("DtSelect", choice).await?;
                self.detector.store(number, Ordering::Relaxed);
            }
            Knob::Level(which) => {
                let mut levels = self.levels().await?;
                levels[*which] = value * 100.0;
                let detector = codec::ints(&[self.detector.load(Ordering::Relaxed)]);
                let body = [detector, codec::floats(&levels)].concat();
                self.channel.tell("DtSetGainBlack", body).await?;
                sleep(SETTLE).await;
            }
            Knob::Listed(parameter, side) => {
                let given = [0, 1].map(|i| (i == *side).then_some(value));
                parameter.write(&self.channel, given).await?;
            }
        }
        Ok(())
    }
}
