//! Bringing the hardware to rest, and knowing that it is.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::trace::Trace;
use super::{ANSWERS_PER_CALL, Shared};
use crate::{Error, ErrorKind, Result};

/// How long to keep trying to stop a device that does not answer: enough to ride out a reconnect.
const PATIENCE: Duration = Duration::from_secs(10);
/// An unanswered stop is sent again after this long, since it may have been lost.
const ATTEMPT: Duration = Duration::from_secs(2);
/// A stop that was accepted but has not taken effect is repeated this often.
const REPEAT: Duration = Duration::from_millis(500);
/// The calls that confirm a stop: the stop itself, and two readings that agree.
const CALLS: u32 = 3;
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
            Ok(()) => Err(match self.unstoppable(axes) {
                Some(names) => error.with_note(format!(
                    "{names} cannot be stopped, and went on to the end of its leg"
                )),
                None => error,
            }),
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
        let slowness = self.longest(axes, |axis| axis.slowest_answer) * ANSWERS_PER_CALL;
        let attempt = ATTEMPT + slowness;
        let patience = PATIENCE + self.longest(axes, |axis| axis.latency) * 2;
        let give_up = Instant::now() + patience;
        let mut traces = None;
        let retrying = async {
            loop {
                match timeout(attempt, self.actuator.stop()).await {
                    Ok(Ok(())) => {
                        // Kept from one attempt to the next, since a bad line may never allow
                        // a whole latency of answers.
                        let traces = traces.get_or_insert_with(|| self.traces(axes));
                        if self.comes_to_rest(axes, traces, attempt).await {
                            return true;
                        }
                    }
                    // A slow device gets longer only while it takes its stops.
                    failed => {
                        last = failed.ok().and_then(Result::err).unwrap_or_else(|| last.clone());
                        if Instant::now() >= give_up {
                            return false;
                        }
                    }
                }
                sleep(POLL).await;
            }
        };
        match timeout(patience + slowness * CALLS, retrying).await {
            Ok(true) => Ok(()),
            Ok(false) | Err(_) => {
                if let Some(names) = self.unstoppable(axes) {
                    last = last.with_note(format!("{names} cannot be stopped"));
                }
                Err(self.blame(last.with_note(UNCONFIRMED)))
            }
        }
    }

    /// The names of those of `axes` that cannot be stopped, if there are any.
    fn unstoppable(&self, axes: &[String]) -> Option<String> {
        let named = self.actuator.axes().iter().filter(|axis| axes.contains(&axis.name));
        let names: Vec<&str> =
            named.filter(|axis| !axis.can_stop).map(|a| a.name.as_str()).collect();
        (!names.is_empty()).then(|| names.join(" and "))
    }

    fn traces(&self, axes: &[String]) -> Vec<Trace<'_>> {
        let named = self.actuator.axes().iter().filter(|axis| axes.contains(&axis.name));
        named.map(Trace::start).collect()
    }

    /// Follows an accepted stop, until the axes are at rest or it is time to repeat it.
    async fn comes_to_rest(
        &self,
        axes: &[String],
        traces: &mut [Trace<'_>],
        attempt: Duration,
    ) -> bool {
        let repeat = Instant::now() + REPEAT;
        loop {
            let asked = Instant::now();
            let Ok(Ok(status)) = timeout(attempt, self.read(axes)).await else {
                sleep_until(repeat).await;
                return false;
            };
            for trace in traces.iter_mut() {
                if let Ok(now) = status.axis(&trace.axis.name) {
                    trace.observe(asked, now);
                }
            }
            if traces.iter().all(Trace::is_at_rest) {
                return true;
            }
            if Instant::now() >= repeat && traces.iter().any(Trace::shows_motion) {
                return false;
            }
            sleep(POLL).await;
        }
    }
}

const UNCONFIRMED: &str =
    "the stop was not confirmed, so THE HARDWARE MAY STILL BE MOVING: stop it at its controller";
