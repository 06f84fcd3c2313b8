//! `driver = "oriental-az"`.

use parfocal_hal::Result;
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_oriental_az::{AzEmulator, Config, connect, stop};

use super::modbus;
use super::on_line::{OnLine, stage};
use crate::{Connection, Driver, Motors, Plan, Table};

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
    modbus::emulator(
        line,
        config.framing,
        &config.axes,
        motors,
        AzEmulator::FAULTS,
        AzEmulator::new,
    )
}
