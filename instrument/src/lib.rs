//! From an instrument file to guarded devices.
//!
//! An [`InstrumentFile`] is checked as a whole before any port is opened. Opening it gives an
//! [`Instrument`]: one stage over every axis, the cameras, the beams and the mirror. [`Drivers`]
//! is the list of drivers, to which a program can add its own [`Driver`]. Each vendor's driver is a
//! default feature of its name, and `vendors` stands for all of them.
//!
//! ```
//! use parfocal_hal::Position;
//! use parfocal_instrument::{InstrumentFile, Options};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> parfocal_hal::Result<()> {
//! // Or InstrumentFile::read("sparc.toml".as_ref(), &Drivers::built_in())
//! let instrument = InstrumentFile::simulated()?.open(&Options::new()).await?;
//! instrument.stage().move_by(Position::from([("sem.z", -5e-6)])).await?;
//! let frame = instrument.imager("ccd")?.acquire().await?;
//! assert_eq!(frame.width(), 1024);
//! # Ok(())
//! # }
//! ```

// Each vendor uses its own share of the glue.
#![cfg_attr(not(feature = "vendors"), allow(dead_code, unused_imports))]

mod check;
mod column;
mod device;
mod driver;
mod driver_list;
mod drivers;
mod file;
mod guarding;
mod instrument;
mod ion;
mod ion_camera;
mod journal;
mod lock;
mod lookup;
#[cfg(feature = "odemis")]
mod odemis;
mod offline;
mod open;
mod options;
mod ports;
mod sample;
mod simulation;
mod tilt_gauge;

pub use check::Allowed;
pub use device::Device;
pub use driver::{Context, Driver, Plan};
pub use driver_list::Drivers;
pub use file::{Connection, InstrumentFile, Table};
pub use instrument::Instrument;
pub use journal::unfinished_instrument;
pub use lock::{Claim, Holder};
#[cfg(feature = "odemis")]
pub use odemis::{OdemisImport, Remark};
pub use options::Options;
pub use simulation::Motors;
