//! The keys of `driver = "pi-gcs"`, and the device that they open.

use std::sync::Arc;

use parfocal_hal::units::Length;
use parfocal_hal::{Result, async_trait};
use parfocal_instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;

use crate::GcsEmulator;
use crate::config::Config;
use crate::driver::Gcs;

/// The entry for `driver = "pi-gcs"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct GcsDriver;

impl Driver for GcsDriver {
    fn name(&self) -> &str {
        "pi-gcs"
    }

    fn example(&self) -> &str {
        r#"[devices.focus]
driver = "pi-gcs"
port = "emulated"   # such as "/dev/ttyUSB0"; for TCP give a host instead
baud = 115200
# unit = "1 um"     # the stage's own unit, if the controller does not name it and it is not 1 mm
axes.z = { axis = "1", step = "10 nm", range = ["0 mm", "25 mm"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let connection = table.connection(115_200, Parity::None, Some(50_000))?;
        let mut config = Config::new(table.axes(|_, axis| match axis.get::<u8>("axis") {
            Ok(Some(number)) => Ok(number.to_string()),
            _ => axis.require("axis"),
        })?);
        config.address = table.get("address")?;
        config.unit = table.get("unit")?.map_or(config.unit, |Length(metres)| metres);
        config.is_unit_known = table.has("unit");
        config.servo = table.get("servo")?.unwrap_or(config.servo);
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
        let controller = Gcs::connect(context.name(), context.link()?, self.config.clone()).await?;
        Ok(Device::new().with_actuator(Arc::new(controller)))
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let config = &self.config;
        let wired = motors.wired(&config.axes, |_| Ok(config.unit))?;
        let controller = GcsEmulator::default().with(config.address.unwrap_or(1), wired);
        Ok(Box::new(controller.with_unit(config.unit)))
    }
}
