//! `driver = "zaber"`.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_zaber::{Address, Config, ZaberEmulator, connect, stop};

use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "zaber"
    }

    fn example(&self) -> &str {
        r#"[devices.table]
driver = "zaber"
port = "emulated"   # such as "/dev/ttyUSB0"
axes.x = { device = 1, step = "47.625 nm" }   # the microstep, from the data sheet
axes.y = { device = 2, step = "47.625 nm" }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let connection = table.connection(115_200, Parity::None, None)?;
        let mut config = Config::new(table.axes(|_, axis| {
            axis.require_keys(&["step"])?;
            Address::new(axis.require("device")?, axis.get("axis")?.unwrap_or(1))
                .map_err(|error| axis.error("device", error))
        })?);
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
        let wired =
            self.1.axes.iter().map(|a| Ok((a.address, motors.motor(&a.name, a.require_step()?)?)));
        Ok(Box::new(ZaberEmulator::new(wired.collect::<Result<Vec<_>>>()?)))
    }
}
