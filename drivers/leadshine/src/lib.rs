//! Leadshine iCL-RS, CS2RS and DM-RS stepper drives in PR mode, over Modbus RTU or TCP.
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real drive.
//!
//! `parfocal::Registry::built_in()` has [`LeadshineDriver`] under the feature `leadshine`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_leadshine::LeadshineDriver;
//!
//! let drivers = Drivers::default().with(LeadshineDriver);
//! let text = drivers.starter(&["leadshine".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;

pub use emulator::LeadshineEmulator;
pub use entry::LeadshineDriver;
