//! Thermo Fisher TEMs through the temscript server: the stage, the beam, the vacuum, named controls
//! and the cameras. The stage cannot be stopped.
//!
//! It is tested against temscript 2.1.0 with its null microscope, and against its own emulator. It
//! has not met a real microscope.
//!
//! `parfocal::Registry::built_in()` has [`TemscriptDriver`] under the feature `temscript`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_temscript::TemscriptDriver;
//!
//! let drivers = Drivers::default().with(TemscriptDriver);
//! let text = drivers.starter(&["temscript".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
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

pub use emulator::TemscriptEmulator;
pub use entry::TemscriptDriver;
