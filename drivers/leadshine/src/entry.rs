//! The keys of `driver = "leadshine"`, and the device that they open.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_instrument::toolkit::modbus;
use parfocal_instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;

use crate::LeadshineEmulator;
use crate::driver::{Config, connect, stop};

/// The entry for `driver = "leadshine"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct LeadshineDriver;

impl Driver for LeadshineDriver {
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
        let unit = |motor| match config.encoder_counts {
            Some(counts) => LeadshineEmulator::new(motor).with_encoder(counts, 0),
            None => LeadshineEmulator::new(motor),
        };
        modbus::emulator(
            connection,
            config.framing,
            &config.axes,
            motors,
            LeadshineEmulator::FAULTS,
            unit,
        )
    }
}
