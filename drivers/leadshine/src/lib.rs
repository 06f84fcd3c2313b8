//! Leadshine iCL-RS, CS2RS and DM-RS stepper drives in PR mode, over Modbus RTU or TCP.
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real drive.
//!
//! ```no_run
//! use parfocal_hal::{Result, Stage};
//! use parfocal_leadshine::{Config, connect};
//! use parfocal_link::{AxisSpec, Framing, Link, Port};
//!
//! async fn slide() -> Result<Stage> {
//!     let mut x = AxisSpec::new("x", 1).with_travel(0.0..=50e-3, 100e-9);
//!     x.speed = Some(2e-3);
//!     let link = Link::open(Port::serial("/dev/ttyUSB0", 38_400)).await?;
//!     Stage::new(connect("slide", link, Config::new(Framing::Rtu, vec![x])).await?)
//! }
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;

pub use driver::{Config, connect, stop};
pub use emulator::LeadshineEmulator;
pub use entry::LeadshineDriver;
