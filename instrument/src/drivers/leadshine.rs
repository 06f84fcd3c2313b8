//! `driver = "leadshine"`.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_leadshine::{Config, LeadshineEmulator, connect, stop};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;

use super::modbus;
use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "leadshine"
    }

    fn example(&self) -> &str {
        r#"[devices.slide]
driver = "leadshine"
port = "emulated"   # such as "/dev/ttyUSB0"; for Modbus TCP give a host instead
baud = 38400
axes.x = { unit = 1, step = "100 nm", speed = "2 mm/s", range = ["-5 mm", "25 mm"] }
axes.y = { unit = 2, step = "100 nm", speed = "2 mm/s", range = ["-5 mm", "25 mm"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let (connection, framing) = modbus::connection(table, 38_400, Parity::None)?;
        let mut config = Config::new(framing, modbus::axes(table)?);
        config.ramp = table.duration("ramp")?.unwrap_or(config.ramp);
        config.encoder_counts = table.get("encoder_counts")?;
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
        let unit = |motor| match self.1.encoder_counts {
            Some(counts) => LeadshineEmulator::new(motor).with_encoder(counts, 0),
            None => LeadshineEmulator::new(motor),
        };
        modbus::emulator(
            &self.0,
            self.1.framing,
            &self.1.axes,
            motors,
            LeadshineEmulator::FAULTS,
            unit,
        )
    }
}
