//! Oriental Motor AZ drives in direct data operation, over Modbus RTU or TCP.
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real drive, and its registers come from public drivers, not the vendor's manual.
//!
//! ```no_run
//! use parfocal_hal::{Result, Stage};
//! use parfocal_link::{AxisSpec, Framing, Link, Parity, Port};
//! use parfocal_oriental_az::{Config, connect};
//!
//! async fn lift() -> Result<Stage> {
//!     let mut z = AxisSpec::new("z", 1).with_travel(0.0..=30e-3, 1e-6);
//!     z.speed = Some(2e-3);
//!     let port = Port::serial("/dev/ttyUSB0", 115_200).with_parity(Parity::Even);
//!     let config = Config::new(Framing::Rtu, vec![z]);
//!     Stage::new(connect("lift", Link::open(port).await?, config).await?)
//! }
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;

pub use driver::{Config, connect, stop};
pub use emulator::AzEmulator;
pub use entry::OrientalAzDriver;
