//! DrawBeam, the pattern generator, behind the hal trait.

use std::time::Duration;

use parfocal_hal::milling::{Cut, IonSetting, Job, MillState, Miller, Outline, Shape};
use parfocal_hal::{Beam, Error, ErrorKind, Result, async_trait};
use parfocal_instrument::toolkit::apertures::{check_preset, nearest_preset, preset_for};
use parfocal_instrument::toolkit::dose::{check_dose, time_with_preset, with_rate};
use parfocal_link::Kind;

use super::gas::GAS_CALLS;
use super::{SharkSemIon, layer};
use crate::codec::{ints, text};
use crate::scan::Functions;
use crate::unconfirmed::{Unconfirmed, require};

/// The only layer that can be loaded.
const LAYER: i32 = 0;
/// What `DrwGetStatus` says.
const NO_LAYER: i32 = 0;
const IDLE: i32 = 1;
const RUNNING: i32 = 2;
const PAUSED: i32 = 3;
/// The code for a call that does not suit the state, as when it is repeated.
const NOT_NOW: i32 = -1;
/// The values of `DrwGetConfig` with which it can be used.
const USABLE: [i32; 2] = [2, 3];
/// The first protocol with stairs and with deposition.
const HAS_STAIRS: [u32; 3] = [2, 0, 12];
/// The first protocol that is known to have exclusion zones. The manual of 2.0.10 has none.
const HAS_VOIDS: [u32; 1] = [3];

fn cause(code: i32) -> &'static str {
    match code {
        NOT_NOW => "that is not allowed now",
        -2 => "the gas is not ready",
        -3 => "the shapes need too much memory",
        -4 => "a shape lies outside the field",
        -5 => "it needs the licence SharkSEM Advanced",
        -6 => "the ion source does not emit",
        -7 => "the field is too large",
        -8 => "it cannot read the layer",
        -9 => "the layer is empty",
        _ => "the cause is unknown",
    }
}

impl SharkSemIon {
    fn check(&self, function: &str, code: i32) -> Result<()> {
        let message = format!("{function} failed with {code}: {}", cause(code));
        if code < 0 { Err(self.channel.error(ErrorKind::Device, message)) } else { Ok(()) }
    }

    async fn command(&self, kind: Kind, function: &'static str, body: Vec<u8>) -> Result<()> {
        self.check(function, self.channel.call(kind, function, body, |reply| reply.int()).await?)
    }

    /// Calls `function`, which is of no use in the states `needless`, and is refused there.
    async fn steer(
        &self,
        kind: Kind,
        function: &'static str,
        body: Vec<u8>,
        needless: &[i32],
    ) -> Result<()> {
        match self.channel.call(kind, function, body, |reply| reply.int()).await? {
            NOT_NOW if needless.contains(&self.channel.int("DrwGetStatus", &[]).await?) => Ok(()),
            code => self.check(function, code),
        }
    }

    /// Amperes into the Faraday cup, which cannot be read during a scan.
    async fn current(&self) -> Result<f64> {
        Functions::of_ions(&self.sem.version).stop_live_scan(&self.channel).await?;
        Ok(self.channel.float("FibReadFCCurr", &[]).await?.abs() / 1e12)
    }

    /// `job` with the rate that the user has given for jobs without one.
    fn with_rate(&self, job: &Job) -> Job {
        let config = &self.sem.config;
        with_rate(job, if job.gas.is_some() { config.deposition_rate } else { config.etching_rate })
    }

    /// Refuses a job that needs more than this microscope's protocol is known to have.
    fn check_protocol(&self, job: &Job) -> Result<()> {
        let is_ramp = |shape: &Shape| {
            let is_ramp = matches!(&shape.outline, Outline::Rectangle(it) if it.cut == Cut::Ramp);
            is_ramp && !shape.is_exclusion
        };
        if (job.gas.is_some() || job.shapes.iter().any(is_ramp)) && !self.sem.speaks(&HAS_STAIRS) {
            let message = "a gas and a regular cross-section need protocol 2.0.12 or later";
            return Err(self.channel.error(ErrorKind::Unsupported, message));
        }
        let mut needed = Vec::new();
        if job.gas.is_some() {
            needed.extend(GAS_CALLS);
        }
        if job.shapes.iter().any(|shape| shape.is_exclusion) && !self.sem.speaks(&HAS_VOIDS) {
            needed.push(Unconfirmed::ExclusionZone);
        }
        require(&self.channel, &self.sem.config.allow, &needed)
    }

    fn blame(&self, error: Error) -> Error {
        error.on_device(&self.channel.name)
    }
}

#[async_trait]
impl Miller for SharkSemIon {
    fn name(&self) -> &str {
        &self.channel.name
    }

    async fn setting_for(&self, job: &Job) -> Result<IonSetting> {
        if !USABLE.contains(&self.channel.int("DrwGetConfig", &[]).await?) {
            let message = "DrawBeam cannot be used; it needs the licence SharkSEM Advanced";
            return Err(self.channel.error(ErrorKind::Unsupported, message));
        }
        let job = &self.with_rate(job);
        check_dose(job, "Tescan").map_err(|error| self.blame(error))?;
        self.check_protocol(job)?;
        // Without it, the place could not be kept through a change of preset.
        self.image_shift().await?;
        let setting = preset_for(&self.presets().await?, job).map_err(|error| self.blame(error))?;
        layer::write(job, &setting).map(|_| setting).map_err(|error| self.blame(error))
    }

    fn expected_time(&self, job: &Job) -> Duration {
        time_with_preset(&self.with_rate(job))
    }

    async fn ion(&self) -> Result<IonSetting> {
        let (current, voltage) = (self.current().await?, self.voltage().await?);
        let mut setting = IonSetting::new(current, voltage, self.field_of_view().await?);
        setting.preset = Some(self.preset_at(current, voltage).await?);
        Ok(setting)
    }

    async fn set_ion(&self, setting: &IonSetting) -> Result<()> {
        let presets = self.presets().await?;
        let preset = match &setting.preset {
            Some(named) => check_preset(&presets, named).map(|()| named),
            None => nearest_preset(&presets, setting.current, setting.voltage),
        };
        let preset = preset.map_err(|error| self.blame(error))?;
        self.select(preset, setting.field_of_view).await
    }

    async fn load(&self, job: &Job) -> Result<()> {
        let mut setting = self.setting_for(job).await?;
        self.unload().await?;
        // DrawBeam works out the depth from this, so it is the measured current.
        setting.current = self.current().await?;
        let xml =
            layer::write(&self.with_rate(job), &setting).map_err(|error| self.blame(error))?;
        self.command(Kind::Once, "DrwLoadLayer", [ints(&[LAYER]), text(&xml)].concat()).await
    }

    async fn estimate(&self) -> Result<Duration> {
        let asking = self.channel.call(Kind::Query, "DrwEstimateTime", ints(&[LAYER]), |reply| {
            let code = reply.int()?;
            let seconds = if code < 0 { 0.0 } else { reply.float()? };
            Some((code, Duration::try_from_secs_f64(seconds).ok()?))
        });
        let (code, time) = asking.await?;
        self.check("DrwEstimateTime", code).map(|()| time)
    }

    async fn start(&self) -> Result<()> {
        self.command(Kind::Once, "DrwStart", ints(&[LAYER])).await
    }

    async fn pause(&self) -> Result<()> {
        self.steer(Kind::Query, "DrwPause", Vec::new(), &[NO_LAYER, IDLE, PAUSED]).await
    }

    async fn resume(&self) -> Result<()> {
        self.steer(Kind::Motion, "DrwResume", Vec::new(), &[NO_LAYER, IDLE, RUNNING]).await
    }

    async fn stop(&self) -> Result<()> {
        self.steer(Kind::Stop, "DrwStop", Vec::new(), &[NO_LAYER, IDLE]).await
    }

    async fn state(&self) -> Result<MillState> {
        Ok(match self.channel.int("DrwGetStatus", &[]).await? {
            NO_LAYER | IDLE => MillState::Idle,
            RUNNING => MillState::Running,
            PAUSED => MillState::Paused,
            _ => MillState::Fault,
        })
    }

    async fn unload(&self) -> Result<()> {
        self.steer(Kind::Query, "DrwUnloadLayer", ints(&[LAYER]), &[NO_LAYER]).await
    }
}
