//! One request and its answer.

use parfocal_hal::{Result, async_trait};

use crate::Line;

/// What a request does, which decides whether it is repeated and what it may overtake.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Reads or sets something, and does no harm if it arrives twice.
    Query,
    /// Starts a motion to an absolute target. It is repeated, but never sent after a later stop.
    Motion,
    /// Would do harm if it arrived twice. It is sent at most once, and never after a later stop.
    Once,
    /// Goes ahead of everything queued, and is sent even if its caller has gone.
    Stop,
}

/// The traffic for one request. The link runs it to its end, even if its caller is dropped.
///
/// Return an error of the kind [`Timeout`](parfocal_hal::ErrorKind::Timeout) or
/// [`Link`](parfocal_hal::ErrorKind::Link) when the line is out of step, and any other kind when
/// the device has refused in good order.
#[async_trait]
pub trait Exchange: Send + Sync + 'static {
    /// The decoded answer.
    type Output: Send + 'static;

    /// Writes the request and reads all of its answer.
    async fn run(&self, line: &mut Line) -> Result<Self::Output>;

    /// Makes sure that no answer to an earlier request is still to come. It runs before the first
    /// exchange with a device, and after one that left the line out of step.
    ///
    /// Waiting proves nothing. Ask something whose answer cannot be mistaken for any other, and
    /// read up to that answer: devices answer in order. A protocol whose answers carry the id of
    /// their request need do nothing.
    async fn resynchronise(&self, line: &mut Line) -> Result<()>;

    /// The device's address on a line that several share. [`run`](Self::run) must not accept an
    /// answer from another.
    fn address(&self) -> u32 {
        0
    }
}
