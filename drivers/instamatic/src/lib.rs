//! JEOL and other TEMs through Instamatic's server: the stage, blanking, deflectors, lenses, mode and
//! magnification, in JSON or in pickle. Reading a pickle never runs anything.
//!
//! It is tested against Instamatic 2.2.2 with its simulated microscope, with its JEOL class over a
//! stand-in of ours for JEOL's library, and against its own emulator. It has not met a real microscope.
//!
//! `parfocal::Registry::built_in()` has [`InstamaticDriver`] under the feature `instamatic`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_instamatic::InstamaticDriver;
//!
//! let drivers = Drivers::default().with(InstamaticDriver);
//! let text = drivers.starter(&["instamatic".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod beam;
mod client;
mod codec;
mod config;
mod controls;
mod driver;
mod emulator;
mod entry;
mod pickle;

pub use config::Encoding;
pub use emulator::InstamaticEmulator;
pub use entry::InstamaticDriver;
