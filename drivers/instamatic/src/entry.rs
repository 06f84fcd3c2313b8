//! The keys of `driver = "instamatic"`, and the device that they open.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{Result, async_trait};
use parfocal_instrument::toolkit::microscope::{self, NetworkMicroscope, SeededColumn};
use parfocal_instrument::toolkit::tem;
use parfocal_instrument::{ColumnConfig, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::emulator::Emulator;

use crate::config::Config;
use crate::driver::Instamatic;
use crate::{Encoding, InstamaticEmulator};

/// The entry for `driver = "instamatic"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct InstamaticDriver;

impl Driver for InstamaticDriver {
    fn name(&self) -> &str {
        "instamatic"
    }

    fn example(&self) -> &str {
        r#"[devices.jeol]
driver = "instamatic"
host = "emulated"   # the microscope's computer; on a real JEOL, add backend = "jeol"
axes.x = { range = ["-1 mm", "1 mm"] }   # the server has no limits, so check these
axes.y = { range = ["-1 mm", "1 mm"] }
axes.z = { range = ["-0.2 mm", "0.2 mm"] }
axes.tilt = { range = ["-20 deg", "20 deg"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        microscope::plan::<Keys>(table)
    }
}

struct Keys {
    config: Config,
}

#[async_trait]
impl NetworkMicroscope for Keys {
    const TCP_PORT: u16 = 8088;
    const IS_PER_REQUEST: bool = false;

    fn read(table: &mut Table<'_>) -> Result<Self> {
        let mut config = Config::new(tem::axes(table)?);
        if let Some(axis) = config.axes.iter().find(|axis| axis.range.is_none()) {
            let message = format!("the server has no limits; give `{}` a `range`", axis.name);
            return Err(table.error("axes", message));
        }
        let encodings = [("json", Encoding::Json), ("pickle", Encoding::Pickle)];
        config.encoding = table.choice("encoding", &encodings)?;
        config.is_jeol =
            table.choice("backend", &[("jeol", true), ("other", false)])? == Some(true);
        config.stage_unit = table.size("stage_unit", Dimension::Length)?;
        config.field_constant = table.size("field_constant", Dimension::Length)?;
        config.shift_step = table.size("shift_step", Dimension::Length)?;
        Ok(Self { config })
    }

    fn timeout(&mut self) -> &mut Duration {
        &mut self.config.timeout
    }

    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let tem = Instamatic::connect(context.name(), context.link()?, self.config.clone()).await?;
        let tem = Arc::new(tem);
        Ok(Device::new().with_actuator(tem.clone()).with_beam(tem.clone()).with_controls(tem))
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let encoding = self.config.encoding.unwrap_or(Encoding::Pickle);
        Ok(Box::new(InstamaticEmulator::new(tem::simulated(motors)?, encoding)?))
    }

    fn simulated_column(&self, keys: &SeededColumn, seed: u64) -> ColumnConfig {
        tem::column(keys, seed)
    }

    fn can_stop(&self) -> bool {
        self.config.is_jeol
    }
}
