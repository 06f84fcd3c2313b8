//! Serving the device side of a protocol, with faults that can be switched on.
//!
//! An [`Emulator`] turns requests into answers, usually by moving a [`Motor`]. A [`Server`] puts
//! it on a pty, on a loopback socket, or in memory, where it also works on a paused clock.

mod faults;
mod motor;
mod outlet;
mod registers;
mod rig;
mod server;
mod tap;

use std::pin::Pin;

use parfocal_hal::async_trait;

pub use faults::{Faults, LineFault};
pub use motor::Motor;
pub use outlet::Outlet;
pub use registers::{Bus, Diagnostics, Refusal, Registers};
pub use rig::Rig;
pub use server::{Medium, Server};
pub use tap::{Tap, feed};

/// An answer that comes when some work has ended.
pub type Deferred = Pin<Box<dyn Future<Output = Vec<u8>> + Send>>;

/// The device side of a protocol.
#[async_trait]
pub trait Emulator: Send + 'static {
    /// Takes one request off the front of `input`, acts on it, and returns the bytes of the answer,
    /// which may be none. Returns `None` while `input` holds no whole request.
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>>;

    /// The names of the device's own faults, which [`Faults::is_set`] tells.
    fn faults(&self) -> &'static [&'static str] {
        &[]
    }

    /// What it sends on a second connection, which is served at the next TCP port.
    fn outlet(&self) -> Option<Outlet> {
        None
    }

    /// The rest of the answer that it has just given, if that takes time. Other clients are served
    /// meanwhile.
    fn take_deferred(&mut self) -> Option<Deferred> {
        None
    }

    /// Whether it closes the connection after the answer that it has just given.
    fn hangs_up(&self) -> bool {
        false
    }

    /// Whether a client must wait until the one before has left, even if that one is silent.
    fn serves_one_client(&self) -> bool {
        false
    }
}

/// Takes the first line that is not empty off `input`, as Latin-1. It may end in CR, LF or both.
pub fn take_line(input: &mut Vec<u8>) -> Option<String> {
    crate::line::take_line(input)
}
