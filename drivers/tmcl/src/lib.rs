//! Trinamic TMCM motor boards in binary TMCL, such as the one that moves the SPARC mirror.
//!
//! It is tested against its own emulator, which in turn is tested with pytrinamic. It has not met
//! a real board.
//!
//! ```no_run
//! use parfocal_hal::{Result, Stage};
//! use parfocal_link::{AxisSpec, Link, Port};
//! use parfocal_tmcl::{Config, Tmcl};
//!
//! async fn mirror() -> Result<Stage> {
//!     let config = Config::new(vec![AxisSpec::new("l", 1).with_travel(0.0..=51e-3, 5.9e-9)]);
//!     let link = Link::open(Port::serial("/dev/ttyTMCM0", 9600)).await?;
//!     Stage::new(Tmcl::connect("mirror", link, config).await?)
//! }
//! ```

mod board;
mod codec;
mod config;
mod driver;
mod emulator;
mod entry;
mod parameters;

pub use board::Refusal;
pub use config::{Config, Shutter};
pub use driver::Tmcl;
pub use emulator::TmclEmulator;
pub use entry::TmclDriver;
pub use parameters::Parameters;
