//! Devices on another computer: both ends of Parfocal's own protocol.
//!
//! A [`Server`] offers devices, and a [`Remote`] is one of them, with the same traits as if it were
//! local. Every connection is authenticated and encrypted with the Noise protocol, under a
//! [`Secret`] that both ends know. [`RemoteDriver`] lets an instrument file name such a device.
//!
//! - Each move is made by the server's own [`Stage`](parfocal_hal::Stage), so its guards hold
//!   whatever the client does.
//! - One client drives. Others may read, and any may stop.
//! - The moves of a client that falls silent are stopped within a second.
//!
//! ```no_run
//! use parfocal_hal::{Position, Result, Stage};
//! use parfocal_remote::{Address, Client};
//!
//! async fn lower_the_sample(url: &str) -> Result<Position> {
//!     let client = Client::new(url.parse::<Address>()?)?;
//!     let sem = client.open("sem", "sem").await?;
//!     Stage::new(sem)?.move_by([("z", -5e-6)].into()).await
//! }
//! ```

mod address;
mod calls;
mod client;
mod entry;
mod framing;
mod pixels;
mod secure;
mod server;

pub use address::{Address, SECRET_VARIABLE, Secret};
pub use client::{Client, Remote};
pub use entry::RemoteDriver;
pub use secure::Stream;
pub use server::{Server, SharedDevice};
