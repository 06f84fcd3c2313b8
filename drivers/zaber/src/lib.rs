//! Zaber A- and X-series stages on one daisy chain, in the ASCII protocol.
//!
//! It is tested against its own emulator, which in turn is tested with zaber.serial. It has not met
//! a real stage.
//!
//! `parfocal::Registry::built_in()` has [`ZaberDriver`] under the feature `zaber`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_zaber::ZaberDriver;
//!
//! let drivers = Drivers::default().with(ZaberDriver);
//! let text = drivers.starter(&["zaber".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod chain;
mod codec;
mod driver;
mod emulator;
mod entry;

pub use codec::Address;
pub use emulator::ZaberEmulator;
pub use entry::ZaberDriver;
