//! The keys of `driver = "openfibsem"`, and the device that they open.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Particle, Result, StageRole, async_trait, invalid};
use parfocal_instrument::toolkit::microscope::{
    self, NetworkMicroscope, SeededColumn, etching_rate, image_size, scanning_column,
};
use parfocal_instrument::{ColumnConfig, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::emulator::Emulator;

use crate::OpenFibsemEmulator;
use crate::config::Config;
use crate::driver::OpenFibsem;

/// The entry for `driver = "openfibsem"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct OpenFibsemDriver;

impl Driver for OpenFibsemDriver {
    fn name(&self) -> &str {
        "openfibsem"
    }

    fn example(&self) -> &str {
        r#"[devices.fibsem]
driver = "openfibsem"
host = "emulated"   # the computer that runs OpenFIBSEM's server
axes.x = { range = ["-25 mm", "25 mm"] }   # the server has no limits and no stop, so check these
axes.y = { range = ["-25 mm", "25 mm"] }
axes.z = { range = ["0 mm", "35 mm"] }
axes.tilt = { range = ["-10 deg", "55 deg"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        microscope::plan::<Keys>(table)
    }
}

struct Keys(Config);

#[async_trait]
impl NetworkMicroscope for Keys {
    const TCP_PORT: u16 = 8001;
    const IS_PER_REQUEST: bool = true;

    fn read(table: &mut Table<'_>) -> Result<Self> {
        let mut config = Config::default();
        let given = table.axes(|name, axis| {
            let unknown = || axis.error(name, "its axes are x, y, z, tilt and rotation");
            let role = StageRole::named(name).ok_or_else(unknown)?;
            axis.set_turns(matches!(role, StageRole::Tilt | StageRole::Rotation));
            Ok(role)
        })?;
        for spec in given {
            let index = spec.address as usize;
            config.axes[index] = spec;
        }
        table.imply_axes(&config.described_axes().map_err(|error| table.error("axes", error))?);
        config.size = image_size(table, config.size)?;
        config.validate().map_err(|error| table.error("width", error))?;
        config.any_version = table.get("any_version")?.unwrap_or(config.any_version);
        config.beams_may_come_on = table.get("beams_may_come_on")?.unwrap_or(false);
        config.etching_rate = etching_rate(table)?;
        config.allow = table.get("allow")?.unwrap_or_default();
        Ok(Self(config))
    }

    fn timeout(&mut self) -> &mut Duration {
        &mut self.0.timeout
    }

    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let port = context.link()?.port().clone();
        let fib = Arc::new(OpenFibsem::connect(context.name(), port, self.0.clone()).await?);
        let [electron, ion] = [Particle::Electron, Particle::Ion].map(|particle| {
            let column = Arc::new(fib.column(particle));
            Device::new().with_beam(column.clone()).with_camera(column)
        });
        let ion = ion.with_miller(Arc::new(fib.miller())).with_upright_z(fib.is_tescan());
        Ok(electron.with_ion_column(ion).with_actuator(fib))
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        motors.require_tcp()?;
        let column = motors.column()?;
        let ion = column.ion().ok_or_else(|| invalid("its simulated column has no ion column"))?;
        Ok(Box::new(OpenFibsemEmulator::new(Arc::new(column.clone()), Arc::new(ion))))
    }

    fn simulated_column(&self, keys: &SeededColumn, seed: u64) -> ColumnConfig {
        scanning_column(keys, seed, self.0.size)
    }

    fn has_ion_column(&self) -> bool {
        true
    }

    fn can_stop(&self) -> bool {
        false
    }
}
