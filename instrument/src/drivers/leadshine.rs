//! `driver = "leadshine"`.

use parfocal_hal::Result;
use parfocal_leadshine::{Config, LeadshineEmulator, connect, stop};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;

use super::modbus;
use super::on_line::{OnLine, stage};
use crate::{Connection, Driver, Motors, Plan, Table};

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
        Ok(Box::new(OnLine {
            connection,
            config,
            open: |name, link, config| stage(connect(name, link, config)),
            stop_unopened: Some(|name, link, config| Box::pin(stop(name, link, config))),
            emulator,
        }))
    }
}

fn emulator(config: &Config, line: &Connection, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
    let unit = |motor| match config.encoder_counts {
        Some(counts) => LeadshineEmulator::new(motor).with_encoder(counts, 0),
        None => LeadshineEmulator::new(motor),
    };
    modbus::emulator(line, config.framing, &config.axes, motors, LeadshineEmulator::FAULTS, unit)
}
