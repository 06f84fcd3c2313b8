//! `driver = "temscript"`.

use std::sync::Arc;

use parfocal_hal::units::Dimension;
use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_simulator::ColumnConfig;
use parfocal_temscript::{Config, Temscript, TemscriptEmulator};

use super::simulated_column::SeededColumn;
use super::tem;
use crate::{Connection, Context, Device, Driver, Motors, Plan, Table};

const TCP_PORT: u16 = 8080;

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "temscript"
    }

    fn example(&self) -> &str {
        r#"[devices.tem]
driver = "temscript"
host = "emulated"   # the microscope's computer, which runs temscript-server
axes = { x = {}, y = {}, z = {}, tilt = {}, beta = {} }   # these cannot be stopped
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        table.require_keys(&["host"])?;
        let mut connection = table.connection(9600, Parity::None, Some(TCP_PORT))?;
        connection.is_per_request = true;
        let mut config = Config::new(tem::axes(table)?);
        config.camera = table.get("camera")?;
        config.gauge = table.get("gauge")?;
        config.discard_first_frame = table.get("discard_first_frame")?.unwrap_or(true);
        config.field_constant = table.size("field_constant", Dimension::Length)?;
        config.defocus_unit = table.size("defocus_unit", Dimension::Length)?;
        config.timeout = table.duration("timeout")?.unwrap_or(config.timeout);
        let camera_only = table.get("camera_only")?.unwrap_or(false);
        if camera_only && !config.axes.is_empty() {
            return Err(table.error("axes", "a device that is `camera_only` has no axes"));
        }
        let simulated = table.table("simulated", SeededColumn::read)?.unwrap_or_default();
        Ok(Box::new(Planned { connection, config, camera_only, simulated }))
    }
}

struct Planned {
    connection: Connection,
    config: Config,
    camera_only: bool,
    simulated: SeededColumn,
}

#[async_trait]
impl Plan for Planned {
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

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        Ok(Box::new(TemscriptEmulator::new(tem::simulated(motors)?)?))
    }

    fn is_only_camera(&self) -> bool {
        self.camera_only
    }

    fn has_beam(&self) -> bool {
        !self.camera_only
    }

    fn has_vacuum(&self) -> bool {
        !self.camera_only
    }

    fn can_stop(&self) -> bool {
        false
    }

    fn simulated_column(&self, seed: u64) -> Option<ColumnConfig> {
        Some(tem::column(&self.simulated, seed))
    }
}
