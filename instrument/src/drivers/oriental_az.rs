//! `driver = "oriental-az"`.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_oriental_az::{AzEmulator, Config, connect, stop};

use super::modbus;
use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "oriental-az"
    }

    fn example(&self) -> &str {
        r#"[devices.lift]
driver = "oriental-az"
port = "emulated"   # such as "/dev/ttyUSB0"; for Modbus TCP give a host instead
baud = 115200
axes.z = { unit = 1, step = "1 um", speed = "2 mm/s", range = ["-5 mm", "25 mm"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let (connection, framing) = modbus::connection(table, 115_200, Parity::Even)?;
        let mut config = Config::new(framing, modbus::axes(table)?);
        config.ramp = table.duration("ramp")?.unwrap_or(config.ramp);
        config.current = table.get("current")?.unwrap_or(config.current);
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
        modbus::emulator(
            &self.0,
            self.1.framing,
            &self.1.axes,
            motors,
            AzEmulator::FAULTS,
            AzEmulator::new,
        )
    }
}
