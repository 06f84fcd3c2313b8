//! The keys of `driver = "tmcl"`, and the device that they open.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal_files::read_text;
use parfocal_hal::{Result, async_trait};
use parfocal_instrument::{Connection, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::emulator::Emulator;
use parfocal_link::{AxisSpec, Link, Parity};

use crate::TmclEmulator;
use crate::config::{Config, Shutter};
use crate::driver::Tmcl;
use crate::parameters::Parameters;

/// The largest parameter file, in bytes. Real ones are a few kilobytes.
const LARGEST_FILE: u64 = 1 << 20;
/// The model that is emulated for a parameter file: one of those that need it.
const NEEDS_PARAMETERS: u16 = 6214;

/// The entry for `driver = "tmcl"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct TmclDriver;

impl Driver for TmclDriver {
    fn name(&self) -> &str {
        "tmcl"
    }

    fn example(&self) -> &str {
        r#"[devices.mirror]
driver = "tmcl"
port = "emulated"   # such as "/dev/ttyTMCM*" or "COM3"
address = 4
# THE CHANNELS AND RANGES BELOW ARE ONLY AN EXAMPLE. Real SPARCs have the motors in either order,
# and a swapped pair drives the mirror into the sample holder. Copy all four from your instrument.
axes.s = { channel = 0, step = "5.9 nm", range = ["-1 mm", "1.5 mm"] }
axes.l = { channel = 1, step = "5.9 nm", range = ["0 mm", "51 mm"] }
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let connection = table.connection(9600, Parity::None, None)?;
        let mut switch_power_of = BTreeMap::new();
        let mut config = Config::new(table.axes(|_, axis| {
            axis.require_keys(&["range", "step"])?;
            let channel = axis.require("channel")?;
            switch_power_of.extend(switch_power(axis)?.map(|output| (channel, output)));
            Ok(channel)
        })?);
        config.address = table.get("address")?.unwrap_or(config.address);
        config.timeout = table.duration("timeout")?.unwrap_or(config.timeout);
        config.min_supply = table.get("min_supply_volts")?.unwrap_or(config.min_supply);
        config.switch_power = switch_power(table)?.unwrap_or(config.switch_power);
        config.switch_power_of = switch_power_of;
        config.shutters = table.tables("shutters", shutter)?;
        config.parameters = parameters(table)?;
        config.validate().map_err(|error| table.error("shutters", error))?;
        Ok(Box::new(Planned(connection, config)))
    }
}

/// What `table` says about the output that powers the switches, if it says anything.
fn switch_power(table: &mut Table<'_>) -> Result<Option<Option<u8>>> {
    let output = table.get("switch_output")?;
    Ok(if table.get("switch_power")? == Some(false) { Some(None) } else { output.map(Some) })
}

fn shutter(table: &mut Table<'_>) -> Result<Shutter> {
    table.require_keys(&["output", "closed_when", "time"])?;
    let is_high = table.choice("closed_when", &[("high", true), ("low", false)])? == Some(true);
    Ok(Shutter::new(table.require("output")?, is_high, table.duration("time")?.unwrap_or_default()))
}

fn parameters(table: &mut Table<'_>) -> Result<Parameters> {
    let key = "parameter_file";
    let Some(path) = table.path(key)? else { return Ok(Parameters::default()) };
    let text = read_text(&path, LARGEST_FILE).map_err(|error| table.error(key, error))?;
    text.parse().map_err(|error| table.error(key, format!("{}, {error}", path.display())))
}

struct Planned(Connection, Config);

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let board = Arc::new(Tmcl::connect(context.name(), context.link()?, self.1.clone()).await?);
        Ok(Device::new().with_actuator(board.clone()).with_inputs(move |port| board.input(port)))
    }

    async fn stop_unopened(&self, context: &Context<'_>) -> Result<()> {
        Tmcl::stop_unconnected(context.name(), &context.link()?, &self.1).await
    }

    async fn is_on(&self, link: &Link) -> bool {
        Tmcl::is_on(link, &self.1).await
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.0)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let wired = motors.wired(&self.1.axes, AxisSpec::require_step)?;
        let board = TmclEmulator::new(self.1.address, wired);
        let has_file = self.1.parameters != Parameters::default();
        Ok(Box::new(if has_file { board.with_model(NEEDS_PARAMETERS) } else { board }))
    }
}
