//! The DC coil controller that shifts the beam of Thermo Fisher SEMs, over Modbus.
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real controller.
//!
//! ```no_run
//! use parfocal_hal::{Result, Stage};
//! use parfocal_link::{Framing, Link, Port};
//! use parfocal_tfs_beamshift::{BeamShift, Calibration, Config};
//!
//! async fn shift(pairs: [[f64; 2]; 4]) -> Result<Stage> {
//!     let [xl, xu, yl, yu] = pairs;
//!     let config = Config::new(Framing::Rtu, Calibration::new(xl, xu, yl, yu)?);
//!     let link = Link::open(Port::serial("/dev/ttyUSB0", 230_400)).await?;
//!     Stage::new(BeamShift::connect("shift", link, config).await?)
//! }
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;

pub use codec::Calibration;
pub use driver::{BeamShift, Config};
pub use emulator::BeamShiftEmulator;
pub use entry::BeamShiftDriver;
