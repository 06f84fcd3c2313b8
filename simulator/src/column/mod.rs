//! A scanning column over a specimen that is drawn from the seed, or made of an image.

mod charging;
mod config;
mod controls;
mod devices;
mod fib;
mod flaws;
mod geometry;
mod micrograph;
mod pose;
mod probe;
mod raster;
mod scan;
mod specimen;
mod state;
mod tem;

use std::f64::consts::PI;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::milling::{IonColumn, Mill};
use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Axis, Beam, Error, ErrorKind, Imager, Microscope, Result, Scanning, Sensor, Stage, StageRole,
};

pub use config::ColumnConfig;
pub use fib::{Ion, IonConfig, IonTruth};
pub use micrograph::Micrograph;
pub use probe::Blur;
use state::State;
pub use tem::Tem;

/// The fields of view that can be set, in metres.
const FIELDS: RangeInclusive<f64> = 0.2e-6..=4e-3;
/// The pixels along a side of an image that can be asked for, and the time on each.
const SIDES: RangeInclusive<usize> = 16..=4096;
const DWELLS: RangeInclusive<Duration> = Duration::from_nanos(10)..=Duration::from_millis(10);

/// The axes of the manipulator, in a column that [has one](IonConfig::needle).
pub const NEEDLE_AXES: [&str; 3] = ["needle_x", "needle_y", "needle_z"];

/// A simulated scanning electron microscope. It is an `Actuator` (axes `x`, `y`, `z`, `tilt` and
/// `rotation`), a `Camera`, a `Beam`, a `Vacuum` and `Controls`. Clones are the same instrument.
#[derive(Debug, Clone)]
pub struct Column(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    name: String,
    axes: Vec<Axis>,
    sensor: Sensor,
    state: Mutex<State>,
}

impl Column {
    /// A pumped microscope with its beam on. The seed decides the specimen, the noise and the
    /// direction of the drift. On a paused clock, call it inside the runtime.
    pub fn new(config: ColumnConfig, seed: u64) -> Result<Self> {
        Self::named("column", config, seed)
    }

    /// [`new`](Self::new), with the name that its errors carry.
    pub fn named(name: &str, config: ColumnConfig, seed: u64) -> Result<Self> {
        config.validate()?;
        if let (Some(path), None) = (&config.specimen, &config.specimen_image) {
            let message = format!(
                "the simulator opens no files; read {} into `specimen_image`",
                path.display()
            );
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let mut sensor = Sensor::new(config.width, config.height);
        sensor.exposure = Some(Duration::from_millis(1)..=Duration::from_secs(60));
        (sensor.bit_depth, sensor.binnings) = (Some(16), vec![1, 2, 4]);
        sensor.scanning = Some(Scanning::new(SIDES, DWELLS));
        let state = State::new(config, seed);
        let mut axes: Vec<Axis> =
            state.carriages.iter().map(|carriage| carriage.axis().clone()).collect();
        axes[StageRole::Tilt as usize..StageRole::ALL.len()]
            .iter_mut()
            .for_each(|axis| axis.dimension = Dimension::Angle);
        let rotation = &mut axes[StageRole::Rotation as usize];
        (rotation.range, rotation.wrap) = (-PI..=PI, true);
        Ok(Self(Arc::new(Shared { name: name.into(), axes, sensor, state: state.into() })))
    }

    /// All its devices, without guards. Call it once, since each call makes a stage of its own.
    pub fn microscope(&self) -> Result<Microscope> {
        let (microscope, this) =
            (Microscope::new(Stage::new(self.clone())?), Arc::new(self.clone()));
        let microscope = microscope.with_imager(Imager::new(self.clone())).with_beam(this.clone());
        let microscope = microscope.with_vacuum(this.clone()).with_controls(this.clone());
        let Some(ion) = self.ion().map(Arc::new) else { return Ok(microscope) };
        let mill = Mill::new(ion.clone()).with_gas(ion.clone()).with_beam(ion.clone());
        let aspect = self.0.sensor.height as f64 / self.0.sensor.width as f64;
        let mill = mill.with_vacuum(this).with_aspect(aspect);
        let mut column = IonColumn::new(ion.clone(), Imager::new(ion), mill);
        column.is_real = false;
        column.has_upright_z = self.now().config.ion.as_ref().is_some_and(|ion| ion.upright_z);
        Ok(microscope.with_ion_column(column))
    }

    /// Its ion column, if [its settings](ColumnConfig::ion) give it one.
    pub fn ion(&self) -> Option<Ion> {
        Ion::of(self)
    }

    /// A separate set of coils, whose shift adds to the beam's own. It offers nothing else.
    pub fn deflector(&self) -> Arc<dyn Beam> {
        Arc::new(devices::Deflector(self.clone()))
    }

    /// A handle on the hidden state, for tests and benches only.
    pub fn truth(&self) -> ColumnTruth {
        ColumnTruth(self.clone())
    }

    fn now(&self) -> MutexGuard<'_, State> {
        let mut state = parfocal_hal::lock(&self.0.state);
        state.catch_up();
        state
    }
}

/// The column's hidden state, in SI units. Never hand it to a routine.
#[derive(Debug, Clone)]
pub struct ColumnTruth(Column);

impl ColumnTruth {
    /// The place on the specimen that a whole, unbinned image would now show at `pixel`, without
    /// distortion and charging.
    pub fn place_at(&self, pixel: [f64; 2]) -> [f64; 2] {
        self.0.now().to_pixels().inverse().apply(pixel)
    }

    /// The pixel at which such an image would now show that `place`.
    pub fn pixel_of(&self, place: [f64; 2]) -> [f64; 2] {
        self.0.now().to_pixels().apply(place)
    }

    /// How much longer the working distance is than the one in focus.
    pub fn defocus(&self) -> f64 {
        self.0.now().defocus()
    }

    /// Half the distance between the two line foci.
    pub fn astigmatism(&self) -> f64 {
        let [a, b] = self.0.now().astigmatism();
        a.hypot(b)
    }

    /// The defocus, either way, at which the disc of blur has a radius of one pixel.
    pub fn depth_of_field(&self) -> f64 {
        let state = self.0.now();
        state.pixel_size() / state.config.aperture.0
    }

    /// How far the specimen is above the tilt axis.
    pub fn above_eucentric(&self) -> f64 {
        self.0.now().height()
    }

    /// How many exposures have begun.
    pub fn exposures(&self) -> u64 {
        self.0.now().exposures
    }
}
