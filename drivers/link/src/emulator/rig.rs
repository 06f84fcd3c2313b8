//! An emulator ready for a driver's tests.

use parfocal_hal::Result;

use super::{Emulator, Medium, Server, Tap};
use crate::Link;

/// An emulator served in memory, with its traffic recorded and a link to it. It works on a paused
/// clock, and ends when dropped.
#[derive(Debug)]
#[non_exhaustive]
pub struct Rig {
    /// Switches the faults.
    pub server: Server,
    /// Tells the traffic.
    pub tap: Tap,
    /// For the driver.
    pub link: Link,
}

impl Rig {
    /// Serves `emulator`, with the named faults on.
    pub async fn start(emulator: impl Emulator, faults: &[&str]) -> Result<Self> {
        let tap = Tap::default();
        let server = Server::start(tap.on(emulator), Medium::Memory).await?;
        faults.iter().try_for_each(|fault| server.faults().set(fault, true))?;
        Ok(Self { link: Link::open(server.port()).await?, server, tap })
    }
}
