//! Serial, TCP and Modbus transports that drivers can trust.
//!
//! A [`Link`] is one task that owns a [`Port`] and runs one [`Exchange`] at a time, each to its end.
//! It never takes one request's answer for another's, repeats only what is safe to repeat,
//! reconnects, and lets a stop overtake the queue. [`Text`] covers protocols of one line each way,
//! and [`Modbus`] RTU and TCP. [`Drives`] makes one actuator of single-axis drives that share a line.
//! [`DataPort`] opens a device's second connection, for images.
//! Bytes are logged through `tracing`, under the target `parfocal_link`.
//!
//! ```no_run
//! use parfocal_hal::Result;
//! use parfocal_link::{Kind, Link, Port, Text};
//!
//! async fn position() -> Result<String> {
//!     let link = Link::open(Port::serial("/dev/ttyUSB0", 115_200)).await?;
//!     Text::new(link, "ID?", "ACME").ask(Kind::Query, "POS?").await
//! }
//! ```
//!
//! The feature `emulator` adds what the device sides of all protocols share, and `http` a client for
//! devices that speak JSON over HTTP.

mod data_port;
mod drives;
#[cfg(feature = "emulator")]
pub mod emulator;
mod exchange;
#[cfg(feature = "http")]
pub mod http;
mod line;
mod link;
mod modbus;
mod port;
mod spec;
mod text;

pub use data_port::DataPort;
pub use drives::{Drive, Drives};
pub use exchange::{Exchange, Kind};
pub use line::Line;
pub use link::Link;
pub use modbus::{Framing, Modbus};
pub use port::{Parity, Port};
pub use spec::AxisSpec;
pub use text::Text;
