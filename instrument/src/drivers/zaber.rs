//! `driver = "zaber"`.

use parfocal_hal::Result;
use parfocal_link::emulator::Emulator;
use parfocal_link::{AxisSpec, Parity};
use parfocal_zaber::{Address, Config, ZaberEmulator, connect, stop};

use super::on_line::{OnLine, stage};
use crate::{Connection, Driver, Motors, Plan, Table};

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
        Ok(Box::new(OnLine {
            connection,
            config,
            open: |name, link, config| stage(connect(name, link, config)),
            stop_unopened: Some(|name, link, config| Box::pin(stop(name, link, config))),
            emulator,
        }))
    }
}

fn emulator(config: &Config, _: &Connection, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
    Ok(Box::new(ZaberEmulator::new(motors.wired(&config.axes, AxisSpec::require_step)?)))
}
