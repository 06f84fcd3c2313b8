//! The keys of `driver = "andor-sdk2"`, and the device that they open.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_instrument::{Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::emulator::Emulator;

use crate::{Andor, AndorEmulator, Config, Fan, Which};

/// The entry for `driver = "andor-sdk2"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct AndorDriver;

impl Driver for AndorDriver {
    fn name(&self) -> &str {
        "andor-sdk2"
    }

    fn example(&self) -> &str {
        r#"[devices.andor]
driver = "andor-sdk2"
port = "emulated"   # "auto" for a real camera, which Andor's library finds
temperature_celsius = -60
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let is_emulated = table.choice("port", &[("auto", false), ("emulated", true)])?;
        let mut config = Config::new();
        config.library = table.path("library")?;
        config.firmware = table.path("firmware")?;
        config.which = match (table.get("index")?, table.get("serial")?) {
            (index, None) => Which::Index(index.unwrap_or(0)),
            (None, Some(serial)) => Which::Serial(serial),
            _ => return Err(table.error("index", "give `index` or `serial`, not both")),
        };
        config.exposure = table.duration("exposure")?.unwrap_or(config.exposure);
        read_readout(table, &mut config)?;
        read_cooling(table, &mut config)?;
        read_shutter(table, &mut config)?;
        Ok(Box::new(Planned { config, is_emulated: is_emulated.unwrap_or(false) }))
    }
}

fn read_readout(table: &mut Table<'_>, config: &mut Config) -> Result<()> {
    config.amplifier = table.get("amplifier")?.unwrap_or(config.amplifier);
    config.readout_megahertz = table.get("readout_mhz")?;
    config.preamp_gain = table.get("preamp_gain")?;
    config.em_gain = table.get("em_gain")?;
    Ok(())
}

fn read_cooling(table: &mut Table<'_>, config: &mut Config) -> Result<()> {
    config.celsius = table.get("temperature_celsius")?;
    config.fan = table.choice("fan", Fan::ALL)?;
    config.keep_cooling = table.get("keep_cooling")?.unwrap_or(false);
    config.warm_up = table.duration("warm_up")?.unwrap_or_default();
    if config.keep_cooling && !config.warm_up.is_zero() {
        return Err(table.error("warm_up", "give `keep_cooling` or `warm_up`, not both"));
    }
    Ok(())
}

fn read_shutter(table: &mut Table<'_>, config: &mut Config) -> Result<()> {
    let (opening, closing) =
        (table.duration("shutter_opening")?, table.duration("shutter_closing")?);
    // Whoever knows a shutter's times has one.
    config.has_shutter = table.get("shutter")?.or(opening.or(closing).map(|_| true));
    config.shutter_opening = opening.unwrap_or_default();
    config.shutter_closing = closing.unwrap_or_default();
    config.shutter_period = table.duration("shutter_period")?.unwrap_or(config.shutter_period);
    Ok(())
}

struct Planned {
    config: Config,
    is_emulated: bool,
}

impl Planned {
    /// A library that lists the simulator's camera wherever the file looks for it.
    fn library(&self, motors: &Motors<'_>) -> Result<AndorEmulator> {
        let sparc = motors.sparc()?;
        let readout = Duration::from_secs_f64(sparc.config().camera.readout.0);
        let serials = match self.config.which {
            Which::Serial(serial) => serial..=serial,
            Which::Index(index) => 0..=index.into(),
        };
        let empty = AndorEmulator::new(tokio::runtime::Handle::current());
        Ok(serials.fold(empty, |all, serial| all.with_camera(serial, sparc.camera(), readout)))
    }
}

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let (name, config) = (context.name(), self.config.clone());
        let camera = Arc::new(match self.is_emulated {
            true => Andor::emulated(name, config, self.library(context.motors())?).await?,
            false => Andor::connect(name, config).await?,
        });
        Ok(Device::new().with_camera(camera.clone()).with_controls(camera))
    }

    fn emulator(&self, _: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let message = "a library cannot be served on a port; use `port = \"emulated\"` in a file";
        Err(Error::new(ErrorKind::InvalidInput, message))
    }

    fn is_emulated(&self) -> bool {
        self.is_emulated
    }

    fn is_only_camera(&self) -> bool {
        true
    }
}
