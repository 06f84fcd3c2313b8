//! The chamber behind the hal trait.

use parfocal_hal::{Result, Vacuum, VacuumState, async_trait};

use crate::driver::SharkSem;

/// The gauge of the chamber.
const CHAMBER: i32 = 0;

#[async_trait]
impl Vacuum for SharkSem {
    fn name(&self) -> &str {
        &self.channel.name
    }

    async fn state(&self) -> Result<VacuumState> {
        Ok(match self.channel.int("VacGetStatus", &[]).await? {
            0 => VacuumState::Ready,
            1 => VacuumState::Pumping,
            2 => VacuumState::Venting,
            3 | 4 => VacuumState::Vented,
            _ => VacuumState::Fault,
        })
    }

    async fn pressure(&self) -> Result<f64> {
        self.channel.float("VacGetPressure", &[CHAMBER]).await
    }

    async fn start_pump(&self) -> Result<()> {
        self.channel.tell("VacPump", Vec::new()).await
    }

    async fn start_vent(&self) -> Result<()> {
        self.channel.tell("VacVent", Vec::new()).await
    }
}
