//! `driver = "modbus-axis"`.

use parfocal_hal::Result;
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_modbus_axis::{Config, MappedEmulator, RegisterMap, connect, stop};

use super::modbus;
use super::on_line::{OnLine, stage};
use crate::{Connection, Driver, Motors, Plan, Table};

pub(super) struct Entry;

impl Driver for Entry {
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
    let unit = |motor| MappedEmulator::new(config.map.clone(), motor);
    modbus::emulator(line, config.framing, &config.axes, motors, MappedEmulator::FAULTS, unit)
}
