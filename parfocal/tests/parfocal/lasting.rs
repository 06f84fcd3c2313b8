//! A driver whose microscope outlives each session, as a real one does.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_instrument::{Context, Device, Driver, Plan, Table};
use parfocal_simulator::Column;

#[derive(Clone)]
pub(crate) struct Lasting {
    pub(crate) column: Arc<Column>,
    /// Its table in an instrument file.
    pub(crate) example: &'static str,
    /// The parts of the column that it offers.
    pub(crate) device: fn(&Arc<Column>) -> Device,
}

impl Driver for Lasting {
    fn name(&self) -> &str {
        "lasting"
    }

    fn example(&self) -> &str {
        self.example
    }

    fn plan(&self, _: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        Ok(Box::new(self.clone()))
    }
}

#[async_trait]
impl Plan for Lasting {
    async fn open(&self, _: &Context<'_>) -> Result<Device> {
        Ok((self.device)(&self.column))
    }
}
