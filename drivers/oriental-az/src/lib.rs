//! Oriental Motor AZ drives in direct data operation, over Modbus RTU or TCP.
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real drive, and its registers come from public drivers, not the vendor's manual.
//!
//! `parfocal::Registry::built_in()` has [`OrientalAzDriver`] under the feature `oriental-az`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_oriental_az::OrientalAzDriver;
//!
//! let drivers = Drivers::default().with(OrientalAzDriver);
//! let text = drivers.starter(&["oriental-az".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;

pub use emulator::AzEmulator;
pub use entry::OrientalAzDriver;
