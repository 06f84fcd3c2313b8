//! `driver = "simulated-column"`: a whole scanning microscope.

use std::sync::Arc;

use parfocal_hal::units::Length;
use parfocal_hal::{Actuator, Result, async_trait};
use parfocal_simulator::{Column, ColumnConfig};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Context, Device, Driver, Plan, Table};

pub(crate) const NAME: &str = "simulated-column";
/// Metres of defocus, astigmatism and height that the seed gives, at most.
const DEFOCUS: f64 = 200e-6;
const ASTIGMATISM: f64 = 60e-6;
const HEIGHT: f64 = 50e-6;

pub(super) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        NAME
    }

    fn example(&self) -> &str {
        r#"[devices.column]
driver = "simulated-column"   # a stage, a beam, a detector and a vacuum
field_of_view = "20 um"
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let keys = SeededColumn::read(table)?;
        table.imply_axes(Column::new(ColumnConfig::default(), 0)?.axes());
        Ok(Box::new(keys))
    }
}

/// A column's settings, with those that are left to the seed.
#[derive(Default)]
pub(super) struct SeededColumn {
    config: ColumnConfig,
    /// Whether the file gives the defocus, the astigmatism and the height.
    given: [bool; 3],
}

impl SeededColumn {
    pub(super) fn read(table: &mut Table<'_>) -> Result<Self> {
        let mut config: ColumnConfig = table.rest()?;
        config.specimen = table.path("specimen")?;
        if config.specimen.is_none() && config.specimen_pixel_size.is_some() {
            let message = "`specimen_pixel_size` is that of an image; name the image as `specimen`";
            return Err(table.error("specimen_pixel_size", message));
        }
        config.validate().map_err(|error| {
            let named =
                table.keys().into_iter().find(|key| error.message().contains(&format!("`{key}`")));
            table.error(&named.unwrap_or_default(), error)
        })?;
        let given = ["defocus", "astigmatism", "above_eucentric"].map(|key| table.has(key));
        Ok(Self { config, given })
    }

    pub(super) fn draw(&self, seed: u64) -> ColumnConfig {
        self.draw_with_blur(seed, 1.0)
    }

    /// With only that `share` of the defocus and the astigmatism that the seed gives.
    pub(super) fn draw_with_blur(&self, seed: u64, share: f64) -> ColumnConfig {
        let (mut config, mut rng) = (self.config.clone(), ChaCha8Rng::seed_from_u64(seed));
        // All four are always drawn, so that giving one does not change the others.
        let [defocus, a, b, height] =
            [share * DEFOCUS, share * ASTIGMATISM, share * ASTIGMATISM, HEIGHT]
                .map(|most| Length(rng.random_range(-most..most)));
        if !self.given[0] {
            config.defocus = defocus;
        }
        if !self.given[1] {
            config.astigmatism = [a, b];
        }
        if !self.given[2] {
            config.above_eucentric = height;
        }
        config
    }
}

#[async_trait]
impl Plan for SeededColumn {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let column = Arc::new(context.motors.column()?.clone());
        let device = Device::new().with_actuator(column.clone()).with_camera(column.clone());
        Ok(device.with_beam(column.clone()).with_vacuum(column.clone()).with_controls(column))
    }

    fn has_beam(&self) -> bool {
        true
    }

    fn simulated_column(&self, seed: u64) -> Option<ColumnConfig> {
        Some(self.draw(seed))
    }
}
