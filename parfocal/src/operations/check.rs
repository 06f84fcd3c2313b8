//! Holding the devices to their contracts.

use parfocal_hal::conformance::Report;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result, unless_cancelled};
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
        // A check that was cut short sends stops until its axes rest, and those would end the
        // interlock's park. So it keeps the mirror's turn until then.
        let check_before_any_park = |cancel: CancellationToken| async move {
            let Ok(mirror) = &self.shared.devices.mirror else { return check(cancel).await };
            let _turn =
                unless_cancelled(&cancel, async { Ok(mirror.parking_turn().await) }).await?;
            let checked = check(cancel).await;
            // The caller's cancel ends that park too, and its stop must not wait.
            let own_cancel = self.cancel.clone().unwrap_or_default();
            own_cancel.run_until_cancelled(instrument.check_ended()).await;
            checked
        };
        let next_park = self.shared.mirror_work().child_token();
        let checked =
            self.supervised(MirrorUse::NeedsItIn, check_before_any_park).await.into_result();
        // The suite also sends commands that no stage is waiting for.
        let is_cancelled =
            checked.as_ref().is_err_and(|error| error.kind() == ErrorKind::Cancelled);
        if is_cancelled && !next_park.is_cancelled() {
            self.stop().await?;
        }
        checked
    }
}
