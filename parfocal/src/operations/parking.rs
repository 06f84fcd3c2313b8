//! Parking and engaging the mirror.

use parfocal_align::{MirrorState, Parking};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Position, Result};

use crate::session::Session;
use crate::work::MirrorUse;

impl Session {
    /// Reads where the mirror is. Dropping it has no effect.
    pub async fn mirror_state(&self) -> Result<MirrorState> {
        // If the disk fails, the configured position is near enough to tell.
        let mirror = self.mirror().or_else(|_| self.shared.devices.mirror.clone())?;
        self.unless_cancelled(Parking::new(mirror).state()).await
    }

    /// Retracts the mirror and references it, from any state, and returns the position of `l` and
    /// `s`. An alignment, an engage or other work that needs the mirror in is cancelled first.
    /// Neither the interlock nor the disk can hold it up. Dropping it stops the hardware.
    pub async fn park(&self) -> Result<Position> {
        let parking = self.parking(self.shared.devices.mirror.clone()?);
        std::mem::take(&mut *self.shared.mirror_work()).cancel();
        let park = |cancel: CancellationToken| async move {
            if let Some(instrument) = self.instrument() {
                cancel.run_until_cancelled(instrument.check_ended()).await;
            }
            parking.park(&cancel).await
        };
        let parked = self.moving(None, park).await;
        self.warn_of_storage();
        parked
    }

    /// Brings the parked mirror over the sample, to where it was last aligned, and returns the
    /// position of `l` and `s`. Dropping it stops the hardware.
    pub async fn engage(&self) -> Result<Position> {
        let parking = self.parking(self.mirror()?);
        let work = |cancel| async move { parking.engage(&cancel).await };
        self.supervised(MirrorUse::NeedsItIn, work).await.into_result()
    }

    /// From anywhere else, a move to a place over the sample would bring the mirror in together
    /// with other axes, and not in its safe order. A mirror that does not retract always passes.
    pub(super) async fn require_engaged(&self) -> Result<()> {
        let mirror = self.mirror()?;
        if mirror.layout().engaged.is_none() {
            return Ok(());
        }
        match Parking::new(mirror).state().await? {
            MirrorState::Engaged => Ok(()),
            state => {
                let message = format!("the mirror is {state}; engage the mirror first");
                Err(Error::new(ErrorKind::Refused, message))
            }
        }
    }
}
