//! Thermo Fisher and Tescan FIB-SEMs through OpenFIBSEM's server: the stage, both beams, their
//! images, and milling. The stage cannot be stopped.
//!
//! It is tested against its own emulator, and against fibsem 0.5.3's server: with the demo microscope,
//! and with both vendors' backends over stand-ins for their libraries. It has not met a real
//! microscope.
//!
//! `parfocal::Registry::built_in()` has [`OpenFibsemDriver`] under the feature `openfibsem`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_openfibsem::OpenFibsemDriver;
//!
//! let drivers = Drivers::default().with(OpenFibsemDriver);
//! let text = drivers.starter(&["openfibsem".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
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

pub use emulator::OpenFibsemEmulator;
pub use entry::OpenFibsemDriver;
