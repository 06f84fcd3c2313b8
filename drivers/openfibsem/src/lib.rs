//! Thermo Fisher and Tescan FIB-SEMs through OpenFIBSEM's server: the stage, both beams, their
//! images, and milling. The stage cannot be stopped.
//!
//! It is tested against its own emulator, and against fibsem 0.5.3's server: with the demo microscope,
//! and with both vendors' backends over stand-ins for their libraries. It has not met a real
//! microscope.
//!
//! ```no_run
//! use parfocal_hal::{Frame, Imager, Particle, Result};
//! use parfocal_link::Port;
//! use parfocal_openfibsem::{Config, OpenFibsem};
//!
//! async fn scan_with_ions() -> Result<Frame> {
//!     let fib = OpenFibsem::connect("fib", Port::tcp("fib.example:8001"), Config::default()).await?;
//!     Imager::new(fib.column(Particle::Ion)).acquire().await
//! }
//! ```

mod application;
mod beam;
mod camera;
mod codec;
mod config;
mod driver;
mod emulator;
mod entry;
mod milling;
mod pattern;
mod picture;
mod preset;
mod reading;
mod stage;
mod switch;

pub use beam::OpenFibsemColumn;
pub use config::Config;
pub use driver::OpenFibsem;
pub use emulator::OpenFibsemEmulator;
pub use entry::OpenFibsemDriver;
pub use milling::OpenFibsemMiller;
