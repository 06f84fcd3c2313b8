//! Thermo Fisher TEMs through the temscript server: the stage, the beam, the vacuum, named controls
//! and the cameras. The stage cannot be stopped.
//!
//! It is tested against temscript 2.1.0 with its null microscope, and against its own emulator. It
//! has not met a real microscope.
//!
//! ```no_run
//! use parfocal_hal::{Frame, Imager, Result};
//! use parfocal_instrument::toolkit::tem::{TemAxis};
//! use parfocal_link::{AxisSpec, Port};
//! use parfocal_temscript::{Config, Temscript};
//!
//! async fn expose() -> Result<Option<Frame>> {
//!     let config = Config::new(vec![AxisSpec::new("x", TemAxis::X)]);
//!     let tem = Temscript::connect("tem", Port::tcp("tem.example:8080"), config).await?;
//!     let Some(camera) = tem.camera() else { return Ok(None) };
//!     Imager::new(camera).acquire().await.map(Some)
//! }
//! ```

mod beam;
mod camera;
mod client;
mod codec;
mod config;
mod controls;
mod driver;
mod emulator;
mod entry;
mod magnification;
mod picture;
mod stage;
mod vacuum;

pub use camera::TemscriptCamera;
pub use config::Config;
pub use driver::Temscript;
pub use emulator::TemscriptEmulator;
pub use entry::TemscriptDriver;
