//! The keys of `driver = "zaber"`, and the device that they open.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::emulator::Emulator;
use parfocal_link::{AxisSpec, Parity};

use crate::driver::{Config, connect, stop};
use crate::{Address, ZaberEmulator};

/// The entry for `driver = "zaber"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct ZaberDriver;

impl Driver for ZaberDriver {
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
        let config = &self.config;
        Ok(Box::new(ZaberEmulator::new(motors.wired(&config.axes, AxisSpec::require_step)?)))
    }
}
