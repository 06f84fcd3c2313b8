//! `driver = "tmcl"`.

use std::sync::Arc;

use parfocal_hal::Result;
use parfocal_link::emulator::Emulator;
use parfocal_link::{AxisSpec, Link, Parity};
use parfocal_tmcl::{Config, Tmcl, TmclEmulator};

use super::on_line::OnLine;
use crate::{Connection, Device, Driver, Motors, Plan, Table};

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "tmcl"
    }

    fn example(&self) -> &str {
        r#"[devices.mirror]
driver = "tmcl"
port = "emulated"   # such as "/dev/ttyTMCM0" or "COM3"
address = 4
axes.s = { channel = 0, step = "5.9 nm", range = ["-1 mm", "1.5 mm"] }
axes.l = { channel = 1, step = "5.9 nm", range = ["0 mm", "51 mm"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let connection = table.connection(9600, Parity::None, None)?;
        let mut config = Config::new(table.axes(|_, axis| {
            axis.require_keys(&["range", "step"])?;
            axis.require("channel")
        })?);
        config.address = table.get("address")?.unwrap_or(config.address);
        config.timeout = table.duration("timeout")?.unwrap_or(config.timeout);
        config.min_supply = table.get("min_supply_volts")?.unwrap_or(config.min_supply);
        config.switch_power = table.get("switch_output")?.or(config.switch_power);
        if table.get("switch_power")? == Some(false) {
            config.switch_power = None;
        }
        Ok(Box::new(OnLine {
            connection,
            config,
            open: |name, link, config| Box::pin(open(name, link, config)),
            stop_unopened: None,
            emulator,
        }))
    }
}

async fn open(name: &str, link: Link, config: Config) -> Result<Device> {
    let board = Arc::new(Tmcl::connect(name, link, config).await?);
    Ok(Device::new().with_actuator(board.clone()).with_inputs(move |port| board.input(port)))
}

fn emulator(config: &Config, _: &Connection, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
    let wired = motors.wired(&config.axes, AxisSpec::require_step)?;
    Ok(Box::new(TmclEmulator::new(config.address, wired)))
}
