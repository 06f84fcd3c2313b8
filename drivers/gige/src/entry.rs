//! The keys of `driver = "gige"`, and the device that they open.

use std::sync::Arc;

use parfocal_hal::units::Length;
use parfocal_hal::{Result, async_trait};
use parfocal_instrument::{Context, Device, Driver, Plan, Table};

use crate::driver::{Config, Gige};

/// The entry for `driver = "gige"`, to be added to a registry.
#[derive(Debug, Clone, Copy)]
pub struct GigeDriver;

impl Driver for GigeDriver {
    fn name(&self) -> &str {
        "gige"
    }

    fn example(&self) -> &str {
        r#"[devices.camera]
driver = "gige"
host = "127.0.0.1"   # the camera's own address; it has no emulator
pixel_size = "26 um"
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let host = table.require::<String>("host")?.trim().parse();
        let advice = "`host` must be the camera's IPv4 address; for a camera without hardware use driver \"simulator\"";
        let mut config = Config::new(host.map_err(|_| table.error("host", advice))?);
        config.pixel_size = table.get("pixel_size")?.map(|Length(metres)| metres);
        if config.pixel_size.is_some_and(|size| size <= 0.0) {
            return Err(table.error("pixel_size", "`pixel_size` must be greater than zero"));
        }
        (config.pixel_format, config.exposure) =
            (table.get("pixel_format")?, table.duration("exposure")?);
        Ok(Box::new(Planned(config)))
    }
}

struct Planned(Config);

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        Ok(Device::new()
            .with_camera(Arc::new(Gige::connect(context.name(), self.0.clone()).await?)))
    }

    fn is_only_camera(&self) -> bool {
        true
    }
}
