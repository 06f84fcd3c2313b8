//! Zeiss SEMs through RemCon32: the stage, the beam, and a few named controls.
//!
//! It is written from two independent public drivers, not from the vendor's manual, and is tested
//! against its own emulator only. It has not met a real microscope.
//!
//! ```no_run
//! use parfocal_hal::{Beam, Result};
//! use parfocal_link::{AxisSpec, Link, Port};
//! use parfocal_zeiss_remcon::{Config, Remcon, StageAxis};
//!
//! async fn working_distance() -> Result<f64> {
//!     let config = Config::new(vec![AxisSpec::new("z", StageAxis::Z).with_travel(5e-3..=40e-3, 1e-7)]);
//!     let link = Link::open(Port::serial("/dev/ttyUSB0", 9600)).await?;
//!     Remcon::connect("sem", link, config).await?.working_distance().await
//! }
//! ```

mod beam;
mod codec;
mod console;
mod controls;
mod driver;
mod emulator;
mod entry;

pub use codec::StageAxis;
pub use driver::{Config, Remcon};
pub use emulator::RemconEmulator;
pub use entry::RemconDriver;
