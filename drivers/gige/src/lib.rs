//! GigE Vision cameras, monochrome and triggered by software.
//!
//! It is tested against Aravis' fake camera and against real cameras' descriptions, and has not met
//! a real one. It speaks to the one address that it is given, and never broadcasts.
//!
//! ```no_run
//! use parfocal_gige::{Config, Gige};
//! use parfocal_hal::{Frame, Imager, Result};
//!
//! async fn snap() -> Result<Frame> {
//!     let camera = Gige::connect("ccd", Config::new([192, 168, 1, 20].into())).await?;
//!     Imager::new(camera).acquire().await
//! }
//! ```

mod codec;
mod description;
mod driver;
mod entry;
mod features;
mod region;
mod session;
mod trigger;

pub use driver::{Config, Gige};
pub use entry::GigeDriver;
