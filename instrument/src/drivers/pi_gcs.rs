//! `driver = "pi-gcs"`.

use parfocal_hal::Result;
use parfocal_hal::units::Length;
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_pi_gcs::{Config, Gcs, GcsEmulator};

use super::on_line::{OnLine, stage};
use crate::{Connection, Driver, Motors, Plan, Table};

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
        Ok(Box::new(OnLine {
            connection,
            config,
            open: |name, link, config| stage(Gcs::connect(name, link, config)),
            stop_unopened: None,
            emulator,
        }))
    }
}

fn emulator(config: &Config, _: &Connection, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
    let wired = motors.wired(&config.axes, |_| Ok(config.unit))?;
    let controller = GcsEmulator::default().with(config.address.unwrap_or(1), wired);
    Ok(Box::new(controller.with_unit(config.unit)))
}
