//! The keys of `driver = "tfs-beamshift"`, and the device that they open.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_instrument::toolkit::modbus;
use parfocal_instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::Parity;
use parfocal_link::emulator::{Bus, Emulator};

use crate::driver::{BeamShift, Config};
use crate::{BeamShiftEmulator, Calibration};

/// The entry for `driver = "tfs-beamshift"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct BeamShiftDriver;

impl Driver for BeamShiftDriver {
    fn name(&self) -> &str {
        "tfs-beamshift"
    }

    fn example(&self) -> &str {
        r#"[devices.shift]
driver = "tfs-beamshift"
port = "emulated"   # such as "/dev/serial/by-id/…", which names the adapter
# Made up: put the SEM's own four pairs here, in amperes per micrometre.
calibration = { xl = [4e-4, 1e-4], xu = [-3e-4, 1e-4], yl = [-1e-4, 4e-4], yu = [-1e-4, -3e-4] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let (connection, framing) = modbus::connection(table, 230_400, Parity::None)?;
        table.require_keys(&["calibration"])?;
        let pairs = table.table("calibration", |pairs| {
            let mut pair = |key| {
                let numbers: Vec<f64> = pairs.require(key)?;
                numbers
                    .try_into()
                    .map_err(|_| pairs.error(key, format!("`{key}` must be two numbers")))
            };
            Ok([pair("xl")?, pair("xu")?, pair("yl")?, pair("yu")?])
        })?;
        let [xl, xu, yl, yu] = pairs.unwrap_or_default();
        let calibration =
            Calibration::new(xl, xu, yl, yu).map_err(|error| table.error("calibration", error))?;
        let mut config = Config::new(framing, calibration);
        let axes = table.axes(|name, axis| {
            let index = ["x", "y"].iter().position(|known| *known == name);
            let index = index.filter(|_| !axis.has("step") && !axis.has("speed"));
            index.ok_or_else(|| {
                axis.error("step", "its axes are x and y, and take no `step` or `speed`")
            })
        })?;
        for axis in axes {
            config.ranges[axis.address] = axis.range;
        }
        config.unit = table.get("unit")?.unwrap_or(config.unit);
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
        let shift =
            BeamShift::connect(context.name(), context.link()?, self.config.clone()).await?;
        let shift = Arc::new(shift);
        Ok(Device::new().with_actuator(shift.clone()).with_deflector(shift))
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let Self { connection, config } = self;
        let bus = Bus::new(
            modbus::served_framing(connection, config.framing, motors),
            BeamShiftEmulator::FAULTS,
        );
        let mut unit = BeamShiftEmulator::default();
        if let Some(column) = motors.deflected() {
            unit = unit.with_beam(config.calibration.clone(), column.deflector());
        }
        Ok(Box::new(bus.with(config.unit, unit)))
    }
}
