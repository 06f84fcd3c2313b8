//! Selecting a preset without moving the image.
//!
//! A preset brings a field, an image shift and a rotation of its own, some time after it was asked
//! for. The shift holds the correction for drift, so losing it would put the cut in the wrong place.

use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{ErrorKind, Result, lock};
use parfocal_instrument::toolkit::apertures::preset_in_force;
use parfocal_link::Kind;
use tokio::time::{Instant, sleep};

use super::SharkSemIon;
use crate::channel::SETTLE;
use crate::codec::{ION_OPTICS, floats, text};
use crate::parameters::Parameter;

/// How long the ion optics may take to settle, and how often they are asked. Tescan's manual gives
/// no limit, and OpenFIBSEM allows half of this.
const SETTLING: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(100);

impl SharkSemIon {
    pub(super) async fn presets(&self) -> Result<Vec<String>> {
        let lines =
            self.channel.call(Kind::Query, "FibEnumPresets", Vec::new(), |reply| reply.map());
        Ok(lines.await?.lines().filter(|line| !line.is_empty()).map(String::from).collect())
    }

    /// The preset that gives this beam. The microscope does not tell which is in force.
    pub(super) async fn preset_at(&self, current: f64, voltage: f64) -> Result<String> {
        let known = lock(&self.preset).clone();
        preset_in_force(&self.presets().await?, known, current, voltage).ok_or_else(|| {
            let message = format!(
                "no preset is named for the beam's {}, so it could not be put back after milling; \
                 give the one for imaging as `imaging_preset`, and select it",
                Dimension::Current.show(current)
            );
            self.channel.error(ErrorKind::Refused, message)
        })
    }

    /// Selects `preset` with a field of that many `metres`. If it is dropped or fails, the next call
    /// puts back the shift and the rotation from before this one.
    pub(super) async fn select(&self, preset: &str, metres: f64) -> Result<()> {
        self.settled().await?;
        let kept = self.keep_geometry().await?;
        *lock(&self.preset) = Some(preset.into());
        self.channel.tell("FibSetPreset", text(preset)).await?;
        // The column may not call itself busy at once.
        sleep(SETTLE).await;
        self.settled().await?;

        self.channel.tell("FibSetViewField", floats(&[metres * 1e3])).await?;
        for (parameter, values) in &kept {
            parameter.send(&self.channel, *values).await?;
        }
        self.settled().await?;
        for (parameter, values) in &kept {
            if !parameter.reads(&self.channel, *values).await? {
                let name = &parameter.control.name;
                let message =
                    format!("`{preset}` has changed the {name}, which cannot be put back");
                return Err(self.channel.error(ErrorKind::Device, message));
            }
        }
        lock(&self.kept_geometry).clear();
        Ok(())
    }

    /// Reads the shift and the rotation, unless a change that did not finish has kept them.
    async fn keep_geometry(&self) -> Result<Vec<(Parameter, [f64; 2])>> {
        let rotation = self.geometry().await?.into_iter().find(Parameter::is_scan_rotation);
        let mut kept = lock(&self.kept_geometry).clone();
        for parameter in rotation.into_iter().chain([self.image_shift().await?]) {
            if kept.iter().all(|(known, _)| *known != parameter) {
                let values = parameter.read_unfolded(&self.channel).await?;
                kept.push((parameter, values));
            }
        }
        lock(&self.kept_geometry).clone_from(&kept);
        Ok(kept)
    }

    /// Waits until the ion optics are stable, and no automatic procedure runs.
    async fn settled(&self) -> Result<()> {
        let give_up = Instant::now() + SETTLING;
        while self.channel.int("IsBusy", &[ION_OPTICS]).await? != 0 {
            if Instant::now() >= give_up {
                let message = "the ion column has not settled in 2 min; look at the console";
                return Err(self.channel.error(ErrorKind::Timeout, message));
            }
            sleep(POLL).await;
        }
        Ok(())
    }
}
