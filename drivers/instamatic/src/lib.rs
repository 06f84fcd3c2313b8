//! JEOL and other TEMs through Instamatic's server: the stage, blanking, deflectors, lenses, mode and
//! magnification, in JSON or in pickle. Reading a pickle never runs anything.
//!
//! It is tested against Instamatic 2.2.2 with its simulated microscope, with its JEOL class over a
//! stand-in of ours for JEOL's library, and against its own emulator. It has not met a real microscope.
//!
//! ```no_run
//! use parfocal_hal::{Controls, Result};
//! use parfocal_instamatic::{Config, Instamatic};
//! use parfocal_link::{Link, Port};
//!
//! async fn magnification() -> Result<f64> {
//!     let link = Link::open(Port::tcp("tem.example:8088")).await?;
//!     Instamatic::connect("tem", link, Config::new(Vec::new())).await?.get("magnification").await
//! }
//! ```

mod beam;
mod client;
mod codec;
mod config;
mod controls;
mod driver;
mod emulator;
mod entry;
mod pickle;

pub use config::{Config, Encoding};
pub use driver::Instamatic;
pub use emulator::InstamaticEmulator;
pub use entry::InstamaticDriver;
