//! Physik Instrumente controllers that speak GCS 2, on a serial line, a daisy chain or TCP.
//!
//! It is tested against its own emulator, which in turn is tested with PIPython. It has not met a
//! real controller.
//!
//! `parfocal::Registry::built_in()` has [`GcsDriver`] under the feature `pi-gcs`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_pi_gcs::GcsDriver;
//!
//! let drivers = Drivers::default().with(GcsDriver);
//! let text = drivers.starter(&["pi-gcs".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod channel;
mod codec;
mod config;
mod controller;
mod driver;
mod emulator;
mod entry;

pub use codec::Refusal;
pub use emulator::GcsEmulator;
pub use entry::GcsDriver;
