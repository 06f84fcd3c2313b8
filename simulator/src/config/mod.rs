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

mod camera;
pub(crate) mod limits;
mod mechanics;
mod optics;

use parfocal_hal::Result;
use serde::{Deserialize, Serialize};

pub use camera::CameraConfig;
pub use mechanics::{AxisConfig, MechanicsConfig, Start};
pub use optics::{LensConfig, MirrorConfig, SourceConfig};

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
    /// The axes of the mirror and of the sample stage.
    pub mechanics: MechanicsConfig,
}

impl Config {
    /// Refuses values that make no instrument, naming the key and the values it can take.
    pub fn validate(&self) -> Result<()> {
        self.mirror.validate()?;
        self.source.validate()?;
        self.lens.validate(&self.mirror)?;
        self.camera.validate(&self.lens)?;
        self.mechanics.validate()
    }
}
