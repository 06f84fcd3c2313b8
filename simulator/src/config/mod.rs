//! Everything that can be set about the simulated instrument.
//!
//! Every key is optional, and the defaults are a Delmic SPARC with an Andor Newton camera.
//!
//! ```
//! use parfocal_simulator::Config;
//!
//! let config: Config = toml::from_str(r#"
//!     mirror.focal_length = "2.2 mm"
//!     mechanics.l.backlash = "3 um"
//! "#)?;
//! config.validate()?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod beam;
mod camera;
mod grating;
pub(crate) mod limits;
pub(crate) mod lists;
mod mechanics;
mod optics;
mod sensor;
mod stray;
mod wiring;

use parfocal_hal::Result;
use serde::{Deserialize, Serialize};

pub use beam::BeamConfig;
pub use camera::CameraConfig;
pub use grating::GratingConfig;
pub use limits::BadSetting;
pub use mechanics::{AxisConfig, MechanicsConfig, Start};
pub use optics::{LensConfig, MirrorConfig, SourceConfig};
pub use sensor::SensorConfig;
pub use stray::{GhostConfig, GlowConfig, ReflectionConfig, SlitConfig, StrayConfig};
pub use wiring::WiringConfig;

/// The whole instrument. Start from [`Config::default`] or a TOML table, and set what differs.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// The half-paraboloid.
    pub mirror: MirrorConfig,
    /// The glowing point.
    pub source: SourceConfig,
    /// The lens between mirror and camera.
    pub lens: LensConfig,
    /// The camera's position, blur and sensor.
    pub camera: CameraConfig,
    /// The flaws of the camera's chip and amplifier.
    pub sensor: SensorConfig,
    /// The axes of the mirror and of the sample stage.
    pub mechanics: MechanicsConfig,
    /// The electron beam.
    pub beam: BeamConfig,
    /// Broad glows, with and without the beam.
    pub stray: StrayConfig,
    /// A reflection that stays put.
    pub reflection: ReflectionConfig,
    /// A copy of the pattern that moves.
    pub ghost: GhostConfig,
    /// A slit that cuts the pattern.
    pub slit: SlitConfig,
    /// A grating that spreads the pattern into a spectrum.
    pub grating: GratingConfig,
    /// Axes that are stuck or swapped.
    pub wiring: WiringConfig,
}

impl Config {
    /// Refuses values that make no instrument, naming the key and the values it can take.
    pub fn validate(&self) -> Result<()> {
        self.mirror.validate()?;
        self.source.validate()?;
        self.lens.validate(&self.mirror)?;
        self.camera.validate(&self.lens)?;
        self.sensor.validate(&self.camera)?;
        self.stray.validate()?;
        self.reflection.validate()?;
        self.ghost.validate()?;
        self.slit.validate()?;
        self.grating.validate()?;
        self.wiring.validate()?;
        self.mechanics.validate()
    }
}
