//! Bringing the hardware to rest, and knowing that it is.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Instant, sleep, timeout};

use super::Shared;
use crate::{Error, ErrorKind, Result};

/// How long to keep trying to stop a device that does not answer: enough to ride out a reconnect.
const PATIENCE: Duration = Duration::from_secs(10);
/// An unanswered stop is sent again after this long, since it may have been lost.
const ATTEMPT: Duration = Duration::from_secs(2);
/// A stop that was accepted but has not taken effect is repeated this often.
const REPEAT: Duration = Duration::from_millis(500);
/// Pause between attempts and polls.
const POLL: Duration = Duration::from_millis(10);

impl Shared {
    /// Runs `motion`, and stops the hardware if it ends in any way but success.
    pub(super) async fn halt_unless_done<T>(
        &self,
        axes: &[String],
        motion: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let error = match AssertUnwindSafe(motion).catch_unwind().await {
            Ok(Ok(done)) => return Ok(done),
            Ok(Err(error)) => self.blame(error),
            Err(_) => self.blame(Error::new(ErrorKind::Device, "the driver panicked")),
        };
        match self.halt(axes).await {
            Ok(()) => Err(error),
            // "Cancelled" and "stopped" promise rest, so a failure to stop replaces them.
            Err(failed) if matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Stopped) => {
                Err(failed)
            }
            Err(_) => Err(error.with_note(UNCONFIRMED)),
        }
    }

    /// Sends stop until it is accepted and `axes` are at rest.
    pub(super) async fn halt(&self, axes: &[String]) -> Result<()> {
        let mut last = Error::new(ErrorKind::Timeout, "it did not come to rest");
        let insist = async {
            loop {
                match timeout(ATTEMPT, self.actuator.stop()).await {
                    Ok(Ok(())) if self.comes_to_rest(axes).await => return,
                    Ok(Err(error)) => last = error,
                    Ok(Ok(())) | Err(_) => {}
                }
                sleep(POLL).await;
            }
        };
        timeout(PATIENCE, insist).await.map_err(|_| self.blame(last.with_note(UNCONFIRMED)))
    }

    async fn comes_to_rest(&self, axes: &[String]) -> bool {
        let since = Instant::now();
        while since.elapsed() < REPEAT {
            match timeout(ATTEMPT, self.read(axes)).await {
                Ok(Ok(status)) if !status.moving() => return true,
                Ok(Ok(_)) => sleep(POLL).await,
                Ok(Err(_)) | Err(_) => break,
            }
        }
        false
    }
}

const UNCONFIRMED: &str =
    "the stop was not confirmed, so THE HARDWARE MAY STILL BE MOVING: stop it at its controller";
