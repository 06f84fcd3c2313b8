//! The keys of `driver = "zeiss-remcon"`, and the device that they open.

use std::sync::Arc;

use parfocal_hal::units::{Dimension, Length};
use parfocal_hal::{Result, async_trait};
use parfocal_instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;

use crate::{Config, Remcon, RemconEmulator, StageAxis};

/// The entry for `driver = "zeiss-remcon"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct RemconDriver;

impl Driver for RemconDriver {
    fn name(&self) -> &str {
        "zeiss-remcon"
    }

    fn example(&self) -> &str {
        r#"[devices.sem]
driver = "zeiss-remcon"
port = "emulated"   # such as "/dev/ttyUSB0"
axes.x = { range = ["5 mm", "152 mm"] }
axes.y = { range = ["5 mm", "152 mm"] }
axes.z = { range = ["5 mm", "40 mm"] }   # z must rise towards the mirror; else add invert = true
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let connection = table.connection(9600, Parity::None, None)?;
        let mut config = Config::new(table.axes(|name, axis| {
            axis.require_keys(&["range"])?;
            let by_name = StageAxis::ALL.iter().copied().find(|(letter, _)| *letter == name);
            let chosen = axis.choice("channel", StageAxis::ALL)?.or(by_name.map(|(_, axis)| axis));
            chosen.ok_or_else(|| {
                axis.error(
                    "channel",
                    "call the axis x, y, z, t, r or m, or give that as its `channel`",
                )
            })
        })?);
        config.bare_cr =
            table.choice("line_ending", &[("crlf", false), ("cr", true)])?.unwrap_or(false);
        config.field_constant = table.get("field_constant")?.map(|Length(metres)| metres);
        config.beam_shift = table.size("beam_shift", Dimension::Length)?;
        config.touch_alarm = table.get("touch_alarm")?.unwrap_or(config.touch_alarm);
        config.detectors = table.get("detectors")?.unwrap_or(config.detectors);
        config.validate().map_err(|error| table.error("detectors", error))?;
        Ok(Box::new(Planned(connection, config)))
    }
}

struct Planned(Connection, Config);

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let sem = Arc::new(Remcon::connect(context.name(), context.link()?, self.1.clone()).await?);
        let device = Device::new().with_actuator(sem.clone());
        let device = device.with_beam(sem.clone()).with_controls(sem.clone());
        if self.1.axes.iter().any(|axis| axis.address == StageAxis::T) {
            return Ok(device);
        }
        Ok(device.with_unlisted_tilt(move || {
            let sem = sem.clone();
            async move { sem.tilt().await }
        }))
    }

    fn has_beam(&self) -> bool {
        true
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.0)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let wired = motors.wired(&self.1.axes, |axis| Ok(axis.address.unit()))?;
        Ok(Box::new(RemconEmulator::new(wired).with_beam(motors.sparc()?.beam())))
    }
}
