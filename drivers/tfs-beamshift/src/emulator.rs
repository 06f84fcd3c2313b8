//! The coil controller.

use std::sync::Arc;

use parfocal_hal::{Beam, async_trait};
use parfocal_link::emulator::{Faults, Refusal, Registers};

use crate::Calibration;
use crate::codec::Coils;

/// One unit for a [`Bus`](parfocal_link::emulator::Bus). It starts with no current.
pub struct BeamShiftEmulator {
    coils: Coils,
    shifted: Option<(Calibration, Arc<dyn Beam>)>,
}

impl BeamShiftEmulator {
    /// `stuck` acknowledges writes and ignores them.
    pub const FAULTS: &[&str] = &["stuck"];

    /// Also gives `beam` every shift that is written.
    #[must_use]
    pub fn with_beam(self, calibration: Calibration, beam: Arc<dyn Beam>) -> Self {
        Self { shifted: Some((calibration, beam)), ..self }
    }
}

impl std::fmt::Debug for BeamShiftEmulator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "BeamShiftEmulator({:?})", self.coils)
    }
}

impl Default for BeamShiftEmulator {
    fn default() -> Self {
        Self { coils: [0x8000; 4], shifted: None }
    }
}

#[async_trait]
impl Registers for BeamShiftEmulator {
    async fn read(&mut self, first: u16, count: u16, _: &Faults) -> Result<Vec<u16>, Refusal> {
        let wanted = usize::from(first)..usize::from(first) + usize::from(count);
        self.coils.get(wanted).map(Vec::from).ok_or(Refusal::Address)
    }

    async fn write(&mut self, first: u16, values: &[u16], faults: &Faults) -> Result<(), Refusal> {
        let coils = Coils::try_from(values).ok().filter(|_| first == 0).ok_or(Refusal::Address)?;
        if faults.is_set("stuck") {
            return Ok(());
        }
        self.coils = coils;
        if let Some((calibration, beam)) = &self.shifted {
            beam.set_shift(calibration.decode(coils)).await?;
        }
        Ok(())
    }
}
