//! Keeping the server from switching a Tescan's beam on unasked.
//!
//! That backend switches a beam on before it sets any of its values, takes an image or mills, and no
//! request tells whether the beam is on. Only the ion beam leaves a sign: its current is measured.

use parfocal_hal::{ErrorKind, Particle, Result};
use parfocal_link::http::Client;

use crate::reading::{IonBeam, milling_state};

/// Is asked before each request that makes a Tescan's backend switch a beam on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BeamSwitch {
    pub(crate) is_tescan: bool,
    pub(crate) may_come_on: bool,
}

impl BeamSwitch {
    /// Refuses such a request for the beam of `particle`, unless the user has agreed to them and no
    /// ion beam is seen to be off. It changes nothing.
    pub(crate) async fn check(self, client: &Client, particle: Particle) -> Result<()> {
        if !self.is_tescan {
            return Ok(());
        }
        if !self.may_come_on {
            let message = "on a Tescan, OpenFIBSEM's server switches a beam on before it sets a \
                           value, takes an image or mills; if it may, add `beams_may_come_on = true` \
                           to the device in the instrument file";
            return Err(client.error(ErrorKind::Refused, message));
        }
        // During a job the beam is on, and measuring its current could disturb it.
        if particle != Particle::Ion
            || milling_state(client).await?.is_busy()
            || IonBeam::read(client).await?.setting().has_current()
        {
            return Ok(());
        }
        let message = "the ion beam seems to be off, since it has no current, and OpenFIBSEM's \
                       server would switch it on; do that at the microscope, and stop any live scan";
        Err(client.error(ErrorKind::Refused, message))
    }
}
