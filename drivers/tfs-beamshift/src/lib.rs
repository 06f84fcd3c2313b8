//! The DC coil controller that shifts the beam of Thermo Fisher SEMs, over Modbus.
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real controller.
//!
//! `parfocal::Registry::built_in()` has [`BeamShiftDriver`] under the feature `tfs-beamshift`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_tfs_beamshift::BeamShiftDriver;
//!
//! let drivers = Drivers::default().with(BeamShiftDriver);
//! let text = drivers.starter(&["tfs-beamshift".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;

pub use codec::Calibration;
pub use emulator::BeamShiftEmulator;
pub use entry::BeamShiftDriver;
