//! Trinamic TMCM motor boards in binary TMCL, such as the one that moves the SPARC mirror.
//!
//! It is tested against its own emulator, which in turn is tested with pytrinamic. It has not met
//! a real board.
//!
//! `parfocal::Registry::built_in()` has [`TmclDriver`] under the feature `tmcl`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_tmcl::TmclDriver;
//!
//! let drivers = Drivers::default().with(TmclDriver);
//! let text = drivers.starter(&["tmcl".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod board;
mod codec;
mod config;
mod driver;
mod emulator;
mod entry;
mod parameters;

pub use emulator::TmclEmulator;
pub use entry::TmclDriver;
