//! Holding the devices to their contracts.

use parfocal_hal::conformance::Report;
use parfocal_hal::{Error, ErrorKind, Result, unless_cancelled};
use parfocal_instrument::Allowed;

use crate::session::Session;
use crate::work::MirrorUse;

impl Session {
    /// Runs the conformance suite on every device, as
    /// [`Instrument::check`](parfocal_instrument::Instrument::check) does. It also returns why any
    /// device could not be reached. Dropping it stops the hardware.
    pub async fn check(&self, allowed: Allowed) -> Result<(Report, Vec<Error>)> {
        let instrument = self.shared.devices.instrument_for("checks")?;
        let check = |cancel| async move {
            unless_cancelled(&cancel, async {
                Ok(self.shared.devices.noting_changes(instrument.check(allowed)).await)
            })
            .await
        };
        if allowed == Allowed::Reading {
            return self.interruptible(None, check).await;
        }
        let checked = self.supervised(MirrorUse::NeedsItIn, check).await.into_result();
        // The suite also sends commands that no stage is waiting for.
        if checked.as_ref().is_err_and(|error| error.kind() == ErrorKind::Cancelled) {
            self.stop().await?;
        }
        checked
    }
}
