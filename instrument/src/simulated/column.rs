//! `driver = "simulated-column"`: a whole scanning microscope.

use std::sync::Arc;

use parfocal_hal::units::Length;
use parfocal_hal::{Actuator, Result, async_trait};
use parfocal_simulator::{Column, ColumnConfig, IonConfig};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Context, Device, Driver, Plan, Table};

pub(crate) const NAME: &str = "simulated-column";
/// Metres of defocus, astigmatism and height that the seed gives, at most.
const DEFOCUS: f64 = 200e-6;
const ASTIGMATISM: f64 = 60e-6;
const HEIGHT: f64 = 50e-6;
/// A two-beam instrument images 3 by 2, in a field that holds a lamella's site. Its sample starts
/// near the point where the beams meet, so the seed gives it only this share of each error.
const TWO_BEAM_SIZE: [usize; 2] = [768, 512];
const TWO_BEAM_FIELD: Length = Length(150e-6);
const TWO_BEAM_SHARE: f64 = 0.2;

pub(crate) struct Entry;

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
        SeededColumn::read(table)?.into_plan(table)
    }
}

/// A column's settings, with those that are left to the seed.
#[derive(Debug, Default)]
pub struct SeededColumn {
    config: ColumnConfig,
    /// The keys that the file gives.
    given: Vec<String>,
}

impl SeededColumn {
    pub(crate) fn read(table: &mut Table<'_>) -> Result<Self> {
        let mut config: ColumnConfig = table.rest()?;
        config.specimen = table.path("specimen")?;
        if config.specimen.is_none() && config.specimen_pixel_size.is_some() {
            let message = "`specimen_pixel_size` is that of an image; name the image as `specimen`";
            return Err(table.error("specimen_pixel_size", message));
        }
        config.validate().map_err(|error| {
            let key = error.detail::<parfocal_simulator::BadSetting>().map_or("", |bad| &bad.key);
            table.error(key, &error)
        })?;
        let keys = Self { config, given: table.keys() };
        Ok(if keys.ion().is_some() { keys.with_ion_column() } else { keys })
    }

    /// The same with an ion column, and with the defaults of a two-beam instrument.
    pub(crate) fn with_ion_column(mut self) -> Self {
        self.config.ion.get_or_insert_default();
        if !self.gives("width") && !self.gives("height") {
            [self.config.width, self.config.height] = TWO_BEAM_SIZE;
        }
        if !self.gives("field_of_view") {
            self.config.field_of_view = TWO_BEAM_FIELD;
        }
        if !self.gives("scan_angle") {
            self.config.scan_angle = IonConfig::default().scan_angle;
        }
        self
    }

    /// The plan of a device that is this column, with all of its axes.
    pub(crate) fn into_plan(self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        let mut plain = ColumnConfig::default();
        plain.ion = self.config.ion.clone();
        table.imply_axes(Column::new(plain, 0)?.axes());
        Ok(Box::new(self))
    }

    pub(crate) fn ion(&self) -> Option<&IonConfig> {
        self.config.ion.as_ref()
    }

    fn gives(&self, key: &str) -> bool {
        self.given.iter().any(|given| given == key)
    }

    pub(crate) fn draw(&self, seed: u64) -> ColumnConfig {
        self.draw_with_blur(seed, 1.0)
    }

    /// With only that `share` of the defocus and the astigmatism that the seed gives.
    pub(crate) fn draw_with_blur(&self, seed: u64, share: f64) -> ColumnConfig {
        let (mut config, mut rng) = (self.config.clone(), ChaCha8Rng::seed_from_u64(seed));
        let near = if config.ion.is_some() { TWO_BEAM_SHARE } else { 1.0 };
        // All four are always drawn, so that giving one does not change the others.
        let [defocus, a, b, height] =
            [share * DEFOCUS, share * ASTIGMATISM, share * ASTIGMATISM, HEIGHT]
                .map(|most| Length(near * rng.random_range(-most..most)));
        if !self.gives("defocus") {
            config.defocus = defocus;
        }
        if !self.gives("astigmatism") {
            config.astigmatism = [a, b];
        }
        if !self.gives("above_eucentric") {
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
        let device = device.with_beam(column.clone()).with_vacuum(column.clone());
        let ion = column.ion().map(Arc::new).map(|ion| {
            let imaging = Device::new().with_beam(ion.clone()).with_camera(ion.clone());
            imaging.with_miller(ion.clone()).with_gas(ion)
        });
        Ok(ion.into_iter().fold(device.with_controls(column), Device::with_ion_column))
    }

    fn has_beam(&self) -> bool {
        true
    }

    fn simulated_column(&self, seed: u64) -> Option<ColumnConfig> {
        Some(self.draw(seed))
    }
}
