//! GigE Vision cameras, monochrome and triggered by software.
//!
//! It is tested against Aravis' fake camera and against real cameras' descriptions, and has not met
//! a real one. It speaks to the one address that it is given, and never broadcasts.
//!
//! `parfocal::Registry::built_in()` has [`GigeDriver`] under the feature `gige`. On its own:
//!
//! ```
//! use parfocal_instrument::{Drivers, InstrumentFile};
//! use parfocal_gige::GigeDriver;
//!
//! let drivers = Drivers::default().with(GigeDriver);
//! let text = drivers.starter(&["gige".into()])?;
//! let file = InstrumentFile::parse(&text, &drivers)?;
//! # Ok::<(), parfocal_hal::Error>(())
//! ```

mod codec;
mod description;
mod driver;
mod entry;
mod features;
mod region;
mod session;
mod trigger;

pub use entry::GigeDriver;
