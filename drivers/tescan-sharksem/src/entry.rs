//! The keys of `driver = "tescan-sharksem"`, and the device that they open.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Result, async_trait, suggest};
use parfocal_instrument::toolkit::microscope::{
    self, NetworkMicroscope, SeededColumn, etching_rate, image_size, scanning_column,
};
use parfocal_instrument::{ColumnConfig, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::AxisSpec;
use parfocal_link::emulator::Emulator;

use crate::config::{Blanker, Config};
use crate::driver::SharkSem;
use crate::fib::{SharkSemGas, SharkSemIon};
use crate::unconfirmed::Unconfirmed;
use crate::{NeedleAxis, SharkSemEmulator, StageAxis};

/// The entry for `driver = "tescan-sharksem"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct SharkSemDriver;

impl Driver for SharkSemDriver {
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
        microscope::plan::<Keys>(table)
    }
}

struct Keys {
    config: Config,
    has_ion_column: bool,
    has_gas: bool,
}

/// Those of `specs` that are among the `known` axes.
fn among<A: Copy>(specs: &[AxisSpec<()>], known: &[(&str, A)]) -> Vec<AxisSpec<A>> {
    let addressed = |given: &AxisSpec<()>| {
        let (name, address) = known.iter().find(|(name, _)| *name == given.name)?;
        let mut spec = AxisSpec::new(name, *address);
        spec.range.clone_from(&given.range);
        spec.step = given.step;
        spec.speed = given.speed;
        Some(spec)
    };
    specs.iter().filter_map(addressed).collect()
}

/// What the key `allow` names.
fn allowed(table: &mut Table<'_>) -> Result<Vec<Unconfirmed>> {
    let names: Vec<String> = table.get("allow")?.unwrap_or_default();
    let find = |name: &String| {
        Unconfirmed::ALL.iter().copied().find(|known| known.name() == name).ok_or_else(|| {
            let hint = suggest(name, Unconfirmed::ALL.iter().map(|known| known.name()));
            table.error("allow", format!("`{name}` is nothing that has to be allowed; {hint}"))
        })
    };
    names.iter().map(find).collect()
}

#[async_trait]
impl NetworkMicroscope for Keys {
    const TCP_PORT: u16 = 8300;
    const IS_PER_REQUEST: bool = false;

    fn read(table: &mut Table<'_>) -> Result<Self> {
        let axes = table.axes(|name, axis| {
            let of_stage = StageAxis::ALL.iter().find(|(known, _)| *known == name);
            if of_stage.is_none() && NeedleAxis::ALL.iter().all(|(known, _)| *known != name) {
                let message = "its axes are x, y, z, rotation and tilt, and a manipulator's \
                               needle_x, needle_y and needle_z";
                return Err(axis.error(name, message));
            }
            axis.set_turns(of_stage.is_some_and(|(_, address)| address.is_angle()));
            Ok(())
        })?;
        let mut config = Config::new(among(&axes, StageAxis::ALL));
        config.needle = among(&axes, NeedleAxis::ALL);
        config.size = image_size(table, config.size)?;
        config.validate().map_err(|error| table.error("width", error))?;
        config.detector = table.get("detector")?.unwrap_or(config.detector);
        config.channel = table.get("channel")?.unwrap_or(config.channel);
        let blankers = [("electrostatic", Blanker::Electrostatic), ("gun", Blanker::Gun)];
        config.blanker = table.choice("blanker", &blankers)?.unwrap_or(config.blanker);

        let has_ion_column = table.get("ion")?.unwrap_or(false);
        let has_gas = table.get("gas")?.unwrap_or(false);
        config.ion_detector = table.get("ion_detector")?.unwrap_or(config.ion_detector);
        config.imaging_preset = table.get("imaging_preset")?;
        config.etching_rate = etching_rate(table)?;
        config.allow = allowed(table)?;
        let of_ions = ["ion_detector", "imaging_preset", "etching_rate"];
        let of_ions = of_ions.into_iter().find(|key| table.has(key));
        match of_ions.or(has_gas.then_some("gas")) {
            Some(key) if !has_ion_column => {
                Err(table.error(key, format!("`{key}` is for the ion column; add `ion = true`")))
            }
            _ => Ok(Self { config, has_ion_column, has_gas }),
        }
    }

    fn timeout(&mut self) -> &mut Duration {
        &mut self.config.timeout
    }

    fn suit_emulator(&mut self) {
        self.config.suit_emulator();
    }

    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let sem = SharkSem::connect(context.name(), context.link()?, self.config.clone()).await?;
        let sem = Arc::new(sem);
        let device = Device::new().with_actuator(sem.clone()).with_camera(sem.clone());
        let mut device =
            device.with_beam(sem.clone()).with_vacuum(sem.clone()).with_controls(sem.clone());
        if self.config.axes.iter().all(|axis| axis.address != StageAxis::Tilt) {
            let sem = sem.clone();
            device = device.with_unlisted_tilt(move || {
                let sem = sem.clone();
                async move { sem.tilt().await }
            });
        }
        if !self.has_ion_column {
            return Ok(device);
        }
        let ion = Arc::new(SharkSemIon::of(sem.clone()));
        let mut column =
            Device::new().with_beam(ion.clone()).with_camera(ion.clone()).with_miller(ion);
        if self.has_gas {
            column = column.with_gas(Arc::new(SharkSemGas::connect(&sem).await?));
        }
        Ok(device.with_ion_column(column.with_upright_z(true)))
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let stage = motors.wired(&self.config.axes, |axis| Ok(axis.address.unit()))?;
        let needle = motors.wired(&self.config.needle, |_| Ok(NeedleAxis::UNIT))?;
        let column = Arc::new(motors.column()?.clone());
        let ion = column.ion().map(Arc::new);
        let emulator = SharkSemEmulator::new(stage, column.clone()).with_controls(column);
        Ok(Box::new(
            ion.into_iter().fold(emulator.with_needle(needle), SharkSemEmulator::with_ion_column),
        ))
    }

    fn simulated_column(&self, keys: &SeededColumn, seed: u64) -> ColumnConfig {
        let mut column = scanning_column(keys, seed, self.config.size);
        if !self.config.needle.is_empty() {
            column.ion.get_or_insert_default().needle = true;
        }
        if let Some(ion) = &mut column.ion {
            ion.upright_z = true;
        }
        column
    }

    fn has_ion_column(&self) -> bool {
        self.has_ion_column
    }

    fn has_vacuum(&self) -> bool {
        true
    }

    fn can_stop(&self) -> bool {
        true
    }
}
