//! Leaving the column safe, however a job has ended.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{join, join_all};
use tokio::time::{Instant, sleep};

use super::running::{MOVING_PART, SHORTEST_POLL, START_LAG, Sent};
use super::{GasStatus, IonSetting, Job, Mill, Milled, Nozzle};
use crate::deadline::within;
use crate::{Error, ErrorKind, Interrupt, Result, reply};

/// How long to keep trying a step that fails: enough to ride out a reconnect.
const PATIENCE: Duration = Duration::from_secs(15);
/// An unanswered stop is sent again after this long, since it may have been lost.
const ATTEMPT: Duration = Duration::from_secs(3);

const STILL_MILLING: &str =
    "the stop was not confirmed, so THE ION BEAM MAY STILL BE MILLING: stop it at the microscope";
const STILL_OPEN: &str = "THE GAS MAY STILL BE OPEN: close it at the microscope";
const STILL_IN: &str = "THE GAS NOZZLE MAY STILL BE IN: retract it at the microscope";
const STILL_LOADED: &str = "THE SHAPES MAY STILL BE LOADED: clear them at the microscope";
const STILL_STRONG: &str =
    "THE ION BEAM MAY STILL HAVE ITS MILLING CURRENT: lower it before taking an image";

impl Mill {
    /// Mills `job` with the `wanted` setting, and then puts back the one that was `found`.
    pub(super) async fn mill_and_clear_up(
        &self,
        job: &Job,
        wanted: &IonSetting,
        found: &IonSetting,
        interrupt: &Interrupt,
    ) -> Result<Milled> {
        let mut sent = Sent::default();
        let milled =
            unless_panicking(interrupt.race(self.mill(job, wanted, found, &mut sent))).await;
        let progress = *self.progress.borrow();
        let gas = job.gas.as_deref().filter(|_| sent.gas);

        // Every step is tried, whatever became of the others.
        let halting = async {
            let is_cut_short = progress.has_started && !progress.has_finished;
            let halted = if is_cut_short { self.halt(sent.unseen_start).await } else { Ok(()) };
            if let Some(tally) = sent.tally.as_mut().filter(|_| is_cut_short) {
                tally.halted();
                let unseen = if halted.is_ok() { tally.unseen } else { Duration::MAX };
                self.progress.send_modify(|now| now.unseen = unseen);
            }
            halted
        };
        let closing = join_all(gas.map(|gas| self.close(gas)));
        let (halted, closed) = join(halting, closing).await;
        let mut steps = Vec::from_iter([halted].into_iter().chain(closed));
        if sent.setting {
            steps.push(retry(STILL_LOADED, || reply(self.miller.unload())).await);
            steps.push(retry(STILL_STRONG, || self.apply(found)).await);
        }
        steps.extend(join_all(gas.map(|gas| self.retract(gas))).await);
        if steps.iter().all(Result::is_ok) {
            self.note_change(None).await;
        }

        let (mut causes, mut warnings) = (Vec::new(), Vec::new());
        for Unsafe { cause, warning } in steps.into_iter().filter_map(Result::err) {
            causes.push(cause);
            warnings.push(warning);
        }
        let error = match (milled, causes.into_iter().next()) {
            (milled, None) => return milled.map_err(|error| self.blame(error)),
            // "Cancelled" and "stopped" promise a safe column, so a failure to clear up replaces them.
            (Err(error), _)
                if !matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Stopped) =>
            {
                error
            }
            (_, Some(cause)) => cause,
        };
        Err(self.blame(warnings.into_iter().fold(error, Error::with_note)))
    }

    /// Stops any job, closes every gas, and retracts every nozzle.
    pub(super) async fn halt_and_close(&self) -> Result<()> {
        let (halted, put_away) = join(self.halt(None), self.put_gases_away()).await;
        halted.map_err(|failed| self.warn(failed)).and(put_away)
    }

    pub(super) async fn put_gases_away(&self) -> Result<()> {
        let gases = self.gas.iter().flat_map(|injector| injector.gases());
        join_all(gases.map(|gas| self.put_away(gas))).await.into_iter().collect()
    }

    /// Closes `gas`, and retracts its nozzle unless that is seen to be out.
    pub(super) async fn put_away(&self, gas: &str) -> Result<()> {
        let Some(injector) = &self.gas else { return Ok(()) };
        let closed = self.close(gas).await;
        let is_out = reply(injector.status(gas)).await.is_ok_and(|now| now.nozzle == Nozzle::Out);
        let retracted = if is_out { Ok(()) } else { self.retract(gas).await };
        closed.and(retracted).map_err(|failed| self.warn(failed))
    }

    pub(super) async fn back_to_imaging(&self, imaging: &IonSetting) -> Result<()> {
        retry(STILL_STRONG, || self.apply(imaging)).await.map_err(|failed| self.warn(failed))?;
        self.note_change(None).await;
        Ok(())
    }

    fn warn(&self, Unsafe { cause, warning }: Unsafe) -> Error {
        self.blame(cause.with_note(warning))
    }

    /// Sends stop until the machine is idle. A job that was started at `unseen_start` may only now
    /// begin, so until its lag is over, idle proves nothing.
    async fn halt(&self, unseen_start: Option<Instant>) -> Result<(), Unsafe> {
        let attempt = || async {
            let is_too_soon = unseen_start.is_some_and(|start| start.elapsed() < START_LAG);
            within(ATTEMPT, "no answer came", self.miller.stop()).await?;
            match within(ATTEMPT, "no answer came", self.miller.state()).await? {
                state if state.is_busy() || is_too_soon => {
                    Err(Error::new(ErrorKind::Timeout, "it did not stop"))
                }
                _ => Ok(()),
            }
        };
        retry(STILL_MILLING, attempt).await
    }

    async fn close(&self, gas: &str) -> Result<(), Unsafe> {
        let Some(injector) = &self.gas else { return Ok(()) };
        let attempt = || async {
            within(ATTEMPT, "no answer came", injector.set_valve(gas, false)).await?;
            self.await_gas(gas, ATTEMPT, "the valve did not close", |now| !now.is_open).await
        };
        retry(STILL_OPEN, attempt).await
    }

    async fn retract(&self, gas: &str) -> Result<(), Unsafe> {
        let Some(injector) = &self.gas else { return Ok(()) };
        let attempt = || async {
            reply(injector.set_nozzle(gas, false)).await?;
            let is_out = |now: GasStatus| now.nozzle == Nozzle::Out;
            self.await_gas(gas, MOVING_PART, "the nozzle did not go out", is_out).await
        };
        retry(STILL_IN, attempt).await
    }
}

/// A step of clearing up that failed, and what the operator must then know.
struct Unsafe {
    cause: Error,
    warning: &'static str,
}

/// Repeats `attempt` until it succeeds or patience runs out. One call that hangs can outlast all
/// patience, so there are always two.
async fn retry<F: Future<Output = Result<()>>>(
    warning: &'static str,
    attempt: impl Fn() -> F,
) -> Result<(), Unsafe> {
    let give_up = Instant::now() + PATIENCE;
    let mut is_repeat = false;
    loop {
        match unless_panicking(attempt()).await {
            Ok(()) => return Ok(()),
            Err(cause) if is_repeat && Instant::now() >= give_up => {
                return Err(Unsafe { cause, warning });
            }
            Err(_) => sleep(SHORTEST_POLL).await,
        }
        is_repeat = true;
    }
}

async fn unless_panicking<T>(call: impl Future<Output = Result<T>>) -> Result<T> {
    let panicked = |_| Err(Error::new(ErrorKind::Device, "the driver panicked"));
    AssertUnwindSafe(call).catch_unwind().await.unwrap_or_else(panicked)
}
