//! Physik Instrumente controllers that speak GCS 2, on a serial line, a daisy chain or TCP.
//!
//! It is tested against its own emulator, which in turn is tested with PIPython. It has not met a
//! real controller.
//!
//! ```no_run
//! use parfocal_hal::{Result, Stage};
//! use parfocal_link::{AxisSpec, Link, Port};
//! use parfocal_pi_gcs::{Config, Gcs};
//!
//! async fn focus() -> Result<Stage> {
//!     let config = Config::new(vec![AxisSpec::new("z", "1".to_owned())]);
//!     let link = Link::open(Port::serial("/dev/ttyUSB0", 115_200)).await?;
//!     Stage::new(Gcs::connect("focus", link, config).await?)
//! }
//! ```

mod channel;
mod codec;
mod config;
mod controller;
mod driver;
mod emulator;
mod entry;

pub use codec::Refusal;
pub use config::Config;
pub use driver::Gcs;
pub use emulator::GcsEmulator;
pub use entry::GcsDriver;
