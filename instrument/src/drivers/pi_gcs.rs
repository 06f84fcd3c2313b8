//! `driver = "pi-gcs"`.

use std::sync::Arc;

use parfocal_hal::units::Length;
use parfocal_hal::{Result, async_trait};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_pi_gcs::{Config, Gcs, GcsEmulator};

use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "pi-gcs"
    }

    fn example(&self) -> &str {
        r#"[devices.focus]
driver = "pi-gcs"
port = "emulated"   # such as "/dev/ttyUSB0"; for TCP give a host instead
baud = 115200
unit = "1 mm"       # the stage's own unit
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
        config.servo = table.get("servo")?.unwrap_or(config.servo);
        config.timeout = table.duration("timeout")?.unwrap_or(config.timeout);
        Ok(Box::new(Planned(connection, config)))
    }
}

struct Planned(Connection, Config);

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let actuator = Gcs::connect(context.name(), context.link()?, self.1.clone()).await?;
        Ok(Device::new().with_actuator(Arc::new(actuator)))
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.0)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let wired = self
            .1
            .axes
            .iter()
            .map(|a| Ok((a.address.clone(), motors.motor(&a.name, self.1.unit)?)));
        let wired = wired.collect::<Result<Vec<_>>>()?;
        Ok(Box::new(GcsEmulator::default().with(self.1.address.unwrap_or(1), wired)))
    }
}
