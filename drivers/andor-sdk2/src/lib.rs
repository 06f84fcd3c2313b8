//! Andor cameras with SDK 2: Clara, iXon, iKon, Newton, iDus and iVac.
//!
//! **It has met no camera, and not Andor's library either.** It is tested on a stand-in library of
//! our own, whose signatures were compared with public copies of Andor's headers.
//!
//! The library is loaded when a camera is opened, so nothing of Andor's is needed to build. Every
//! call into it runs on one thread, for all cameras of the process. A camera that is not shut down
//! can stay locked until the computer restarts: see [`Andor`] for when that happens.
//!
//! ```no_run
//! use parfocal_andor_sdk2::{Andor, Config};
//! use parfocal_hal::{Frame, Imager, Result};
//!
//! async fn dark_and_lit() -> Result<[Frame; 2]> {
//!     let mut config = Config::new();
//!     config.celsius = Some(-60);
//!     let camera = Imager::new(Andor::connect("ccd", config).await?);
//!     Ok([camera.acquire_dark().await?, camera.acquire().await?])
//! }
//! ```
//!
//! [`AndorEmulator`] plays the library in front of another camera. With [`Sdk`] and
//! [`sdk_functions`], a shared library can offer it under Andor's C interface.

mod code;
mod config;
mod connection;
mod cooler;
mod driver;
mod emulator;
mod entry;
mod head;
mod installation;
mod library;
mod model;
mod readout;
mod region;
mod sdk;
mod search;
mod shutter;
mod thread;

pub use config::{Config, Fan, Which};
pub use driver::Andor;
pub use emulator::AndorEmulator;
pub use entry::AndorDriver;
pub use sdk::Sdk;
