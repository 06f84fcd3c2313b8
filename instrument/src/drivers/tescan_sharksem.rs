//! `driver = "tescan-sharksem"`.

use std::sync::Arc;

use parfocal_hal::{Result, async_trait};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_simulator::ColumnConfig;
use parfocal_tescan_sharksem::{Blanker, Config, SharkSem, SharkSemEmulator, StageAxis};

use super::simulated_column::SeededColumn;
use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

const TCP_PORT: u16 = 8300;
/// Pixels along each side of the simulated column's largest image.
const LARGEST_SIMULATED: usize = 2048;

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "tescan-sharksem"
    }

    fn example(&self) -> &str {
        r#"[devices.tescan]
driver = "tescan-sharksem"
host = "emulated"   # the microscope's computer
axes = { x = {}, y = {}, z = {}, rotation = {}, tilt = {} }   # check which way z runs
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        table.require_keys(&["host"])?;
        let connection = table.connection(9600, Parity::None, Some(TCP_PORT))?;
        let mut config = Config::new(table.axes(|name, axis| {
            let known = StageAxis::ALL.iter().copied().find(|(known, _)| *known == name);
            let unknown = || axis.error(name, "its axes are x, y, z, rotation and tilt");
            let (_, address) = known.ok_or_else(unknown)?;
            axis.set_turns(address.is_angle());
            Ok(address)
        })?);
        config.size = [
            table.get("width")?.unwrap_or(config.size[0]),
            table.get("height")?.unwrap_or(config.size[1]),
        ];
        config.validate().map_err(|error| table.error("width", error))?;
        config.detector = table.get("detector")?.unwrap_or(config.detector);
        config.channel = table.get("channel")?.unwrap_or(config.channel);
        let blankers = [("electrostatic", Blanker::Electrostatic), ("gun", Blanker::Gun)];
        config.blanker = table.choice("blanker", &blankers)?.unwrap_or(config.blanker);
        config.timeout = table.duration("timeout")?.unwrap_or(config.timeout);
        let simulated = table.table("simulated", SeededColumn::read)?.unwrap_or_default();
        Ok(Box::new(Planned { connection, config, simulated }))
    }
}

struct Planned {
    connection: Connection,
    config: Config,
    simulated: SeededColumn,
}

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let sem = Arc::new(
            SharkSem::connect(context.name(), context.link()?, self.config.clone()).await?,
        );
        let device = Device::new().with_actuator(sem.clone()).with_camera(sem.clone());
        Ok(device.with_beam(sem.clone()).with_vacuum(sem.clone()).with_controls(sem))
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let wired = motors.wired(&self.config.axes, |axis| Ok(axis.address.unit()))?;
        let column = Arc::new(motors.column()?.clone());
        Ok(Box::new(SharkSemEmulator::new(wired, column.clone()).with_controls(column)))
    }

    fn has_beam(&self) -> bool {
        true
    }

    fn has_vacuum(&self) -> bool {
        true
    }

    fn simulated_column(&self, seed: u64) -> Option<ColumnConfig> {
        let mut column = self.simulated.draw(seed);
        [column.width, column.height] = self.config.size.map(|side| side.min(LARGEST_SIMULATED));
        Some(column)
    }
}
