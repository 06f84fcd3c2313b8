//! The keys of `driver = "modbus-axis"`, and the device that they open.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_instrument::toolkit::modbus;
use parfocal_instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;

use crate::driver::{Config, connect, stop};
use crate::{MappedEmulator, RegisterMap};

/// The entry for `driver = "modbus-axis"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct ModbusAxisDriver;

impl Driver for ModbusAxisDriver {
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
        Ok(Box::new(Planned { connection, config }))
    }
}

struct Planned {
    connection: Connection,
    config: Config,
}

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let drives = connect(context.name(), context.link()?, self.config.clone()).await?;
        Ok(Device::new().with_actuator(Arc::new(drives)))
    }

    async fn stop_unopened(&self, context: &Context<'_>) -> Result<()> {
        stop(context.name(), &context.link()?, &self.config).await
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let Self { connection, config } = self;
        let unit = |motor| MappedEmulator::new(config.map.clone(), motor);
        modbus::emulator(
            connection,
            config.framing,
            &config.axes,
            motors,
            MappedEmulator::FAULTS,
            unit,
        )
    }
}
