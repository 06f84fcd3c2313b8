//! Tescan SEMs through SharkSEM: the stage, the beam, the vacuum, named controls and scanned images.
//! On a FIB-SEM also the ion column with DrawBeam, the gases and the
//! manipulator.
//!
//! It is written for protocol 2.0.x, and adds the two calls that an ion scan needs from 3 on. It is
//! tested against its own emulator only, and has not met a real microscope.
//!
//! `parfocal::Registry::built_in()` has [`SharkSemDriver`] under the feature `tescan-sharksem`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_tescan_sharksem::SharkSemDriver;
//!
//! let drivers = Drivers::default().with(SharkSemDriver);
//! let text = drivers.starter(&["tescan-sharksem".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod beam;
mod camera;
mod channel;
mod codec;
mod config;
mod control_list;
mod controls;
mod driver;
mod emulator;
mod entry;
mod fib;
mod parameters;
mod picture;
mod scan;
mod unconfirmed;
mod vacuum;

pub use config::StageAxis;
pub use emulator::SharkSemEmulator;
pub use entry::SharkSemDriver;
pub use fib::NeedleAxis;
