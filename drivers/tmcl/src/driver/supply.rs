//! The motors' supply, and the ramps that a board loses when that comes on late.

use parfocal_hal::{Error, ErrorKind, Result};

use super::Tmcl;
use crate::codec::{self, axis, bank, opcode};

impl Tmcl {
    pub(super) async fn supply(&self) -> Result<f64> {
        Ok(f64::from(
            self.board.query([opcode::GET_INPUT, codec::SUPPLY, bank::ANALOGUE_IN]).await?,
        ) / 10.0)
    }

    /// On USB power alone the board answers and counts steps, but nothing moves.
    pub(super) async fn check_supply(&self) -> Result<()> {
        let (volts, least) = (self.supply().await?, self.config.min_supply);
        if volts < least {
            self.notes().supply_was_low = true;
            let message =
                format!("the motor supply is at {volts} V, below {least} V; switch it on");
            return Err(Error::new(ErrorKind::Device, message));
        }
        // A board whose supply came on late may have started with wrong ramps.
        if self.notes().supply_was_low {
            for spec in &self.config.axes {
                self.restore_ramp(spec.address).await?;
            }
            self.apply_settings().await?;
            self.notes().supply_was_low = false;
        }
        Ok(())
    }

    /// Refuses a motor that could never get going, unless its stored ramp mends that.
    pub(super) async fn check_ramp(&self, name: &str, motor: u8) -> Result<()> {
        if !self.can_ramp(motor).await? {
            self.restore_ramp(motor).await?;
            self.apply_settings().await?;
            if !self.can_ramp(motor).await? {
                let message = "its speed or acceleration is 0; store proper ones in the board";
                return Err(Error::new(ErrorKind::Device, message).on_axis(name));
            }
        }
        Ok(())
    }

    async fn restore_ramp(&self, motor: u8) -> Result<()> {
        for parameter in [axis::TOP_SPEED, axis::ACCELERATION, axis::SOFT_STOP] {
            self.board.query_if_known([opcode::RESTORE_AXIS, parameter, motor]).await?;
        }
        Ok(())
    }

    async fn can_ramp(&self, motor: u8) -> Result<bool> {
        let speed = self.board.get(motor, axis::TOP_SPEED).await?;
        Ok(speed > 0 && self.board.get(motor, axis::ACCELERATION).await? > 0)
    }
}
