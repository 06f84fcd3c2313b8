//! `driver = "modbus-axis"`.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_modbus_axis::{Config, MappedEmulator, RegisterMap, connect, stop};

use super::modbus;
use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "modbus-axis"
    }

    fn example(&self) -> &str {
        r#"[devices.drive]
driver = "modbus-axis"
port = "emulated"   # such as "/dev/ttyUSB0"; for Modbus TCP give a host instead
baud = 19200
parity = "even"
axes.x = { unit = 1, step = "1 um", speed = "2 mm/s", range = ["-5 mm", "25 mm"] }

[devices.drive.registers]   # made up: put your drive's here, counted from 0
position = { address = 0x10, type = "i32" }
target = { address = 0x20, type = "i32" }
speed = { address = 0x22, type = "u16" }
moving = { address = 0x00, bit = 0 }
referenced = { address = 0x00, bit = 1 }
fault = { address = 0x00, bit = 2 }
start = [{ address = 0x30, value = 1 }]
reference = [{ address = 0x30, value = 2 }]
stop = [{ address = 0x30, value = 4 }]
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let (connection, framing) = modbus::connection(table, 19_200, Parity::Even)?;
        let map: RegisterMap = table.require("registers")?;
        map.validate().map_err(|error| table.error("registers", error))?;
        let mut config = Config::new(framing, map, modbus::axes(table)?);
        config.gap = table.duration("gap")?.unwrap_or(config.gap);
        config.timeout = table.duration("timeout")?.unwrap_or(config.timeout);
        Ok(Box::new(Planned(connection, config)))
    }
}

struct Planned(Connection, Config);

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let actuator = connect(context.name(), context.link()?, self.1.clone()).await?;
        Ok(Device::new().with_actuator(Arc::new(actuator)))
    }

    async fn stop_unopened(&self, context: &Context<'_>) -> Result<()> {
        stop(context.name(), &context.link()?, &self.1).await
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.0)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let unit = |motor| MappedEmulator::new(self.1.map.clone(), motor);
        modbus::emulator(
            &self.0,
            self.1.framing,
            &self.1.axes,
            motors,
            MappedEmulator::FAULTS,
            unit,
        )
    }
}
