//! The column behind the hal trait.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering;
use std::time::Duration;

use parfocal_hal::{Beam, ErrorKind, Result, Vacuum, VacuumState, async_trait};
use tokio::time::{Instant, sleep};

use crate::codec;
use crate::config::Blanker;
use crate::driver::SharkSem;
use crate::parameters::Parameter;

/// What `HVGetBeam` says of a broken filament, and of a beam whose state it does not know.
const UNKNOWN: i32 = -1;
/// Between these protocols, `HVSetVoltage` holds up every later command until it is done. From the
/// second on it can be told not to, and before the first it never does.
const BLOCKS_FROM: [u32; 1] = [2];
const ASYNCHRONOUS_FROM: [u32; 3] = [2, 0, 16];
/// How long one call waits for the voltage, which can take 100 s, and how often it asks.
const RAMP: Duration = Duration::from_secs(8);
const RAMP_POLL: Duration = Duration::from_millis(100);
const VOLTS: RangeInclusive<f64> = 200.0..=30e3;
/// The beam is back this long after it is unblanked.
const UNBLANK: Duration = Duration::from_secs(1);

impl SharkSem {
    /// Waits a while for a change of voltage to end, and says whether it has.
    pub(crate) async fn voltage_settles(&self) -> Result<bool> {
        let give_up = Instant::now() + RAMP;
        while self.is_ramping.load(Ordering::Relaxed) {
            if self.channel.int("IsBusy", &[codec::OPTICS]).await? == 0 {
                self.is_ramping.store(false, Ordering::Relaxed);
            } else if Instant::now() >= give_up {
                return Ok(false);
            } else {
                sleep(RAMP_POLL).await;
            }
        }
        Ok(true)
    }

    fn listed<'a>(&self, parameter: &'a Option<Parameter>, what: &str) -> Result<&'a Parameter> {
        let message = format!("it lists no parameter for its {what}; look among its controls");
        parameter.as_ref().ok_or_else(|| self.channel.error(ErrorKind::Unsupported, message))
    }
}

#[async_trait]
impl Beam for SharkSem {
    fn name(&self) -> &str {
        &self.channel.name
    }

    /// A beam in an unknown state is off only once it has been switched off, after which the
    /// chamber can be vented to change a filament.
    async fn is_on(&self) -> Result<bool> {
        match self.channel.int("HVGetBeam", &[]).await? {
            ..0 if !self.was_switched_off.load(Ordering::Relaxed) => {
                let message = "it cannot tell whether the beam is on, or the filament is blown; \
                               switch the beam off";
                Err(self.channel.error(ErrorKind::Device, message))
            }
            state => Ok(state > 0),
        }
    }

    async fn set_on(&self, on: bool) -> Result<()> {
        self.was_switched_off.store(false, Ordering::Relaxed);
        if !on {
            self.channel.tell("HVBeamOff", Vec::new()).await?;
            self.was_switched_off.store(true, Ordering::Relaxed);
            return Ok(());
        }
        // The microscope would ignore the command, and say nothing.
        let why = if self.state().await? != VacuumState::Ready {
            "the beam cannot come on without vacuum; pump, and wait until it is ready"
        } else if self.channel.int("HVGetBeam", &[]).await? == UNKNOWN {
            "the filament is blown, or the gun does not answer; look at the console"
        } else {
            return self.channel.tell("HVBeamOn", Vec::new()).await;
        };
        Err(self.channel.error(ErrorKind::Device, why))
    }

    /// A beam that is on only while scanning counts as blanked.
    async fn is_blanked(&self) -> Result<bool> {
        Ok(self.channel.int("ScGetBlanker", &[self.config.blanker as i32]).await? != 0)
    }

    /// Unblanking takes a second, after which the beam is back.
    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        let is_returning = !blanked && self.is_blanked().await?;
        let mode = i32::from(blanked) * if self.config.blanker == Blanker::Gun { 2 } else { 1 };
        if blanked {
            // During a scan, such as the console's live one, the mode does not change.
            self.channel.tell("GUISetScanning", codec::ints(&[0])).await?;
        }
        self.channel.tell("ScSetBlanker", codec::ints(&[self.config.blanker as i32, mode])).await?;
        // A microscope without that blanker takes the command all the same.
        if self.is_blanked().await? != blanked {
            let message = "the blanker did not switch; if the electrostatic one is not fitted, \
                           set `blanker = \"gun\"`";
            return Err(self.channel.error(ErrorKind::Device, message));
        }
        if is_returning {
            sleep(UNBLANK).await;
        }
        Ok(())
    }

    async fn voltage(&self) -> Result<f64> {
        self.channel.float("HVGetVoltage", &[]).await
    }

    /// It waits up to 8 s for the voltage to follow. No image is taken until it has.
    async fn set_voltage(&self, volts: f64) -> Result<()> {
        if !VOLTS.contains(&volts) {
            let message = format!(
                "the voltage cannot be {volts}; choose {} to {} V",
                VOLTS.start(),
                VOLTS.end()
            );
            return Err(self.channel.error(ErrorKind::OutOfRange, message));
        }
        let mut arguments = codec::floats(&[volts]);
        if self.version[..] >= ASYNCHRONOUS_FROM[..] {
            arguments.extend(codec::ints(&[1]));
            self.is_ramping.store(true, Ordering::Relaxed);
        } else if self.version[..] >= BLOCKS_FROM[..]
            && self.channel.int("StgIsBusy", &[]).await? != 0
        {
            let message = "no stop would reach the stage while the voltage changes; let it arrive";
            return Err(self.channel.error(ErrorKind::Busy, message));
        }
        self.channel.tell("HVSetVoltage", arguments).await?;
        self.voltage_settles().await.map(drop)
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.channel.float("GetViewField", &[]).await? / 1e3)
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.channel.set_length(["GetViewField", "SetViewField"], "field of view", metres).await
    }

    async fn working_distance(&self) -> Result<f64> {
        Ok(self.channel.float("GetWD", &[]).await? / 1e3)
    }

    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        self.channel.set_length(["GetWD", "SetWD"], "working distance", metres).await
    }

    async fn stigmators(&self) -> Result<[f64; 2]> {
        self.listed(&self.offered.stigmators, "stigmators")?.read(&self.channel).await
    }

    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        let parameter = self.listed(&self.offered.stigmators, "stigmators")?;
        parameter.write(&self.channel, strengths.map(Some)).await
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        self.listed(&self.offered.beam_shift, "beam shift")?.read(&self.channel).await
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        let parameter = self.listed(&self.offered.beam_shift, "beam shift")?;
        parameter.write(&self.channel, metres.map(Some)).await
    }
}
