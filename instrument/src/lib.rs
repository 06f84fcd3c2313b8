//! From an instrument file to guarded devices.
//!
//! An [`InstrumentFile`] is checked as a whole before any port is opened. Opening it gives an
//! [`Instrument`]: one stage over every axis, the cameras, the beams and the mirror. [`Drivers`]
//! is the list of drivers that a file can name. This crate has only the simulator's. A vendor's crate
//! implements [`Driver`], with the help of the [`toolkit`].
//!
//! ```
//! use parfocal_hal::Position;
//! use parfocal_instrument::{InstrumentFile, Options};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> parfocal_hal::Result<()> {
//! // Or InstrumentFile::read("sparc.toml".as_ref(), &parfocal::Registry::built_in())
//! let instrument = InstrumentFile::simulated()?.open(&Options::new()).await?;
//! instrument.stage().move_by(Position::from([("sem.z", -5e-6)])).await?;
//! let frame = instrument.imager("ccd")?.acquire().await?;
//! assert_eq!(frame.width(), 1024);
//! # Ok(())
//! # }
//! ```

mod check;
mod column;
mod column_parts;
mod device;
mod driver;
mod driver_list;
mod file;
mod guarding;
mod instrument;
mod ion;
mod ion_camera;
mod journal;
mod lock;
mod lookup;
mod motors;
mod offline;
mod open;
mod options;
mod parts;
mod ports;
mod sample;
mod simulated;
mod simulation;
mod tilt_gauge;
pub mod toolkit;

pub use check::Allowed;
pub use device::Device;
pub use driver::{Context, Driver, Plan, plan_device};
pub use driver_list::Drivers;
pub use file::{BLANK, Connection, InstrumentFile, Table};
pub use instrument::Instrument;
pub use journal::unfinished_instrument;
pub use lock::{Claim, Holder};
pub use motors::Motors;
pub use options::Options;
pub use parfocal_simulator::ColumnConfig;
