//! Zaber A- and X-series stages on one daisy chain, in the ASCII protocol.
//!
//! It is tested against its own emulator, which in turn is tested with zaber.serial. It has not met
//! a real stage.
//!
//! ```no_run
//! use parfocal_hal::{Result, Stage};
//! use parfocal_link::{AxisSpec, Link, Port};
//! use parfocal_zaber::{Address, Config, connect};
//!
//! async fn table() -> Result<Stage> {
//!     let x = AxisSpec::new("x", Address::new(1, 1)?).with_travel(0.0..=25e-3, 47.625e-9);
//!     let link = Link::open(Port::serial("/dev/ttyUSB0", 115_200)).await?;
//!     Stage::new(connect("table", link, Config::new(vec![x])).await?)
//! }
//! ```

mod chain;
mod codec;
mod driver;
mod emulator;
mod entry;

pub use codec::Address;
pub use driver::{Config, connect, stop};
pub use emulator::ZaberEmulator;
pub use entry::ZaberDriver;
