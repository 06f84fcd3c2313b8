//! The keys of `driver = "temscript"`, and the device that they open.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_instrument::toolkit::microscope::{self, NetworkMicroscope, SeededColumn};
use parfocal_instrument::toolkit::tem::{self, Tem};
use parfocal_instrument::{ColumnConfig, Context, Device, Driver, Motors, Plan, Table};
use parfocal_link::emulator::Emulator;

use crate::TemscriptEmulator;
use crate::config::Config;
use crate::driver::Temscript;

/// The entry for `driver = "temscript"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct TemscriptDriver;

impl Driver for TemscriptDriver {
    fn name(&self) -> &str {
        "temscript"
    }

    fn example(&self) -> &str {
        r#"[devices.tem]
driver = "temscript"
host = "emulated"   # the microscope's computer, which runs temscript-server
axes = { x = {}, y = {}, z = {}, tilt = {}, beta = {} }   # these cannot be stopped
# A real microscope's frames have no scale until you measure one, and give it as `field_constant`.
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        microscope::plan::<Keys>(table)
    }
}

struct Keys {
    config: Config,
    camera_only: bool,
}

#[async_trait]
impl NetworkMicroscope for Keys {
    const TCP_PORT: u16 = 8080;
    const IS_PER_REQUEST: bool = true;

    fn read(table: &mut Table<'_>) -> Result<Self> {
        let mut config = Config::new(tem::axes(table)?);
        config.camera = table.get("camera")?;
        config.gauge = table.get("gauge")?;
        config.discard_first_frame = table.get("discard_first_frame")?.unwrap_or(true);
        config.field_constant = table.size("field_constant", Dimension::Length)?;
        // Only the simulated microscope's scale is known.
        if table.get::<String>("host")?.is_some_and(|host| host.eq_ignore_ascii_case("emulated")) {
            config.field_constant.get_or_insert(Tem::CAMERA_WIDTH);
        }
        config.defocus_unit = table.size("defocus_unit", Dimension::Length)?;
        let camera_only = table.get("camera_only")?.unwrap_or(false);
        if camera_only && !config.axes.is_empty() {
            return Err(table.error("axes", "a device that is `camera_only` has no axes"));
        }
        Ok(Self { config, camera_only })
    }

    fn timeout(&mut self) -> &mut Duration {
        &mut self.config.timeout
    }

    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let port = context.link()?.port().clone();
        let tem = Arc::new(Temscript::connect(context.name(), port, self.config.clone()).await?);
        let device = tem.camera().map(|camera| Device::new().with_camera(Arc::new(camera)));
        if self.camera_only {
            return device.ok_or_else(|| Error::new(ErrorKind::Device, "it lists no camera"));
        }
        let device = device.unwrap_or_default().with_actuator(tem.clone()).with_beam(tem.clone());
        Ok(device.with_vacuum(tem.clone()).with_controls(tem))
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let emulator = TemscriptEmulator::new(tem::simulated(motors)?)?;
        Ok(Box::new(match self.config.defocus_unit {
            Some(metres) => emulator.with_defocus_unit(metres),
            None => emulator,
        }))
    }

    fn simulated_column(&self, keys: &SeededColumn, seed: u64) -> ColumnConfig {
        tem::column(keys, seed)
    }

    fn is_only_camera(&self) -> bool {
        self.camera_only
    }

    fn has_vacuum(&self) -> bool {
        !self.camera_only
    }

    fn can_stop(&self) -> bool {
        false
    }
}
