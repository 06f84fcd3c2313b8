//! Any Modbus drive that makes absolute moves, described wholly by a [`RegisterMap`].
//!
//! It is tested against its own emulator and a pymodbus server, and the emulator with mbpoll. It
//! has not met a real drive.
//!
//! ```no_run
//! use parfocal_hal::{Result, Stage};
//! use parfocal_link::{AxisSpec, Framing, Link, Port};
//! use parfocal_modbus_axis::{Config, Flag, Number, RegisterMap, Write, connect};
//!
//! async fn slide() -> Result<Stage> {
//!     let (position, target, moving) = (Number::new(0x10), Number::new(0x20), Flag::new(0, 2));
//!     let map = RegisterMap::new(position, target, moving, vec![Write::new(0x30, 4)]);
//!     let mut x = AxisSpec::new("x", 1).with_travel(0.0..=50e-3, 1e-6);
//!     x.speed = Some(2e-3);
//!     let link = Link::open(Port::tcp("192.0.2.7:502")).await?;
//!     Stage::new(connect("slide", link, Config::new(Framing::Tcp, map, vec![x])).await?)
//! }
//! ```

mod codec;
mod driver;
mod emulator;
mod entry;
mod map;

pub use codec::Format;
pub use driver::{Config, connect, stop};
pub use emulator::MappedEmulator;
pub use entry::ModbusAxisDriver;
pub use map::{Flag, Number, RegisterMap, Write};
