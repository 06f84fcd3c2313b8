//! Any Modbus drive that makes absolute moves, described wholly by a [`RegisterMap`].
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real drive.
//!
//! `parfocal::Registry::built_in()` has [`ModbusAxisDriver`] under the feature `modbus-axis`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_modbus_axis::ModbusAxisDriver;
//!
//! let drivers = Drivers::default().with(ModbusAxisDriver);
//! let text = drivers.starter(&["modbus-axis".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;
mod map;

pub use emulator::MappedEmulator;
pub use entry::ModbusAxisDriver;
pub use map::RegisterMap;
