//! `driver = "instamatic"`.

use std::sync::Arc;

use parfocal_hal::units::Dimension;
use parfocal_hal::{Result, async_trait};
use parfocal_instamatic::{Config, Encoding, Instamatic, InstamaticEmulator};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_simulator::ColumnConfig;

use super::simulated_column::SeededColumn;
use super::tem;
use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

const TCP_PORT: u16 = 8088;

pub(super) struct Entry;

impl Driver for Entry {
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
        table.require_keys(&["host"])?;
        let connection = table.connection(9600, Parity::None, Some(TCP_PORT))?;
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
        config.timeout = table.duration("timeout")?.unwrap_or(config.timeout);
        let simulated = table.table("simulated", SeededColumn::read)?.unwrap_or_default();
        Ok(Box::new(Planned { connection, config, simulated }))
    }
}

struct Planned {
    connection: Connection,
    config: Config,
    simulated: SeededColumn,
}

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let tem = Instamatic::connect(context.name(), context.link()?, self.config.clone()).await?;
        let tem = Arc::new(tem);
        Ok(Device::new().with_actuator(tem.clone()).with_beam(tem.clone()).with_controls(tem))
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let encoding = self.config.encoding.unwrap_or(Encoding::Pickle);
        Ok(Box::new(InstamaticEmulator::new(tem::simulated(motors)?, encoding)?))
    }

    fn has_beam(&self) -> bool {
        true
    }

    fn can_stop(&self) -> bool {
        self.config.is_jeol
    }

    fn simulated_column(&self, seed: u64) -> Option<ColumnConfig> {
        Some(tem::column(&self.simulated, seed))
    }
}
