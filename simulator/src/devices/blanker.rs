//! The electron beam, as far as it can be blanked.

use async_trait::async_trait;
use parfocal_hal::{Beam, Result};

use crate::faults::Device;
use crate::world::Shared;

/// It belongs to the microscope that holds the sample, and shares the faults of that link.
#[derive(Debug)]
pub(crate) struct Blanker(pub(crate) Shared);

#[async_trait]
impl Beam for Blanker {
    fn name(&self) -> &str {
        Device::Stage.name()
    }

    async fn is_on(&self) -> Result<bool> {
        self.0.reach(Device::Stage).await?;
        Ok(self.0.now().beam_on())
    }

    async fn is_blanked(&self) -> Result<bool> {
        self.0.reach(Device::Stage).await?;
        Ok(self.0.now().blanked)
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.0.reach(Device::Stage).await?;
        self.0.now().blanked = blanked;
        Ok(())
    }
}
