//! The column behind the hal trait.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::units::Length;
use parfocal_hal::{Beam, ErrorKind, Result, Vacuum, VacuumState, async_trait};
use tokio::time::sleep;

use crate::codec;
use crate::{Blanker, SharkSem};

/// What `HVGetBeam` says of a broken filament.
const BLOWN: i32 = -1;
const VOLTS: RangeInclusive<f64> = 200.0..=30e3;
/// The beam is back this long after it is unblanked, and the optics this long after a change.
const UNBLANK: Duration = Duration::from_secs(1);
const SETTLE: Duration = Duration::from_millis(300);
/// Share by which a value may be rounded without counting as clipped.
const ROUNDING: f64 = 1e-3;

impl SharkSem {
    /// The microscope clips without notice, so the value is read back, and undone if it was.
    async fn set_length(
        &self,
        [get, set]: [&'static str; 2],
        what: &str,
        metres: f64,
    ) -> Result<()> {
        let refuse = |why: String| {
            let message = format!("the {what} cannot be {}; {why}", Length(metres));
            Err(self.control.error(ErrorKind::OutOfRange, message))
        };
        if !(metres > 0.0 && metres < 1.0) {
            return refuse("choose a length above zero and below a metre".into());
        }
        let before = self.control.float(get, &[]).await?;
        self.control.tell(set, codec::floats(&[metres * 1e3])).await?;
        sleep(SETTLE).await;
        let taken = self.control.float(get, &[]).await? / 1e3;
        if (taken / metres - 1.0).abs() <= ROUNDING {
            return Ok(());
        }
        self.control.tell(set, codec::floats(&[before])).await?;
        refuse(format!("the nearest that the microscope takes is {}", Length(taken)))
    }
}

#[async_trait]
impl Beam for SharkSem {
    fn name(&self) -> &str {
        &self.control.name
    }

    /// A blown filament is off, so that the chamber can be vented to change it.
    async fn is_on(&self) -> Result<bool> {
        Ok(self.control.int("HVGetBeam", &[]).await? > 0)
    }

    async fn set_on(&self, on: bool) -> Result<()> {
        if !on {
            return self.control.tell("HVBeamOff", Vec::new()).await;
        }
        // The microscope would ignore the command, and say nothing.
        let why = if self.state().await? != VacuumState::Ready {
            "the beam cannot come on without vacuum; pump, and wait until it is ready"
        } else if self.control.int("HVGetBeam", &[]).await? == BLOWN {
            "the filament is blown; replace it"
        } else {
            return self.control.tell("HVBeamOn", Vec::new()).await;
        };
        Err(self.control.error(ErrorKind::Device, why))
    }

    /// A beam that is on only while scanning counts as blanked.
    async fn is_blanked(&self) -> Result<bool> {
        Ok(self.control.int("ScGetBlanker", &[self.config.blanker as i32]).await? != 0)
    }

    /// Unblanking takes a second, after which the beam is back.
    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        let is_returning = !blanked && self.is_blanked().await?;
        let mode = i32::from(blanked) * if self.config.blanker == Blanker::Gun { 2 } else { 1 };
        self.control.tell("ScSetBlanker", codec::ints(&[self.config.blanker as i32, mode])).await?;
        if is_returning {
            sleep(UNBLANK).await;
        }
        Ok(())
    }

    async fn voltage(&self) -> Result<f64> {
        self.control.float("HVGetVoltage", &[]).await
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        if !VOLTS.contains(&volts) {
            let message = format!(
                "the voltage cannot be {volts}; choose {} to {} V",
                VOLTS.start(),
                VOLTS.end()
            );
            return Err(self.control.error(ErrorKind::OutOfRange, message));
        }
        self.control.tell("HVSetVoltage", codec::floats(&[volts])).await
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.control.float("GetViewField", &[]).await? / 1e3)
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.set_length(["GetViewField", "SetViewField"], "field of view", metres).await
    }

    async fn working_distance(&self) -> Result<f64> {
        Ok(self.control.float("GetWD", &[]).await? / 1e3)
    }

    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        self.set_length(["GetWD", "SetWD"], "working distance", metres).await
    }
}
