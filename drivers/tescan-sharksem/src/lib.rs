//! Tescan SEMs through SharkSEM: the stage, the beam, the vacuum, named controls and scanned images.
//! On a FIB-SEM also the [ion column](SharkSemIon) with DrawBeam, the [gases](SharkSemGas) and the
//! [manipulator](Config::needle).
//!
//! It is written for protocol 2.0.x, and adds the two calls that an ion scan needs from 3 on. It is
//! tested against its own emulator only, and has not met a real microscope.
//!
//! ```no_run
//! use parfocal_hal::{Frame, Imager, Result};
//! use parfocal_link::{AxisSpec, Link, Port};
//! use parfocal_tescan_sharksem::{Config, SharkSem, StageAxis};
//!
//! async fn scan() -> Result<Frame> {
//!     let config = Config::new(vec![AxisSpec::new("x", StageAxis::X)]);
//!     let link = Link::open(Port::tcp("sem.example:8300")).await?;
//!     Imager::new(SharkSem::connect("sem", link, config).await?).acquire().await
//! }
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

pub use config::{Blanker, Config, StageAxis};
pub use driver::SharkSem;
pub use emulator::SharkSemEmulator;
pub use entry::SharkSemDriver;
pub use fib::{NeedleAxis, SharkSemGas, SharkSemIon};
pub use unconfirmed::Unconfirmed;
