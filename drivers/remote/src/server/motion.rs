//! Making the clients' moves with the server's own stage, and stopping them.

use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parfocal_hal::{
    Axis, CancellationToken, Error, ErrorKind, Move, MoveIntent, Position, Result, Stage, Status,
    lock,
};
use tokio::sync::watch;

type Stop = Box<dyn Fn() -> BoxFuture<'static, Result<()>> + Send + Sync>;

/// What a client sets going. Axes have the stage's names.
pub(super) enum Order {
    Move(Position),
    Reference(String),
}

/// One order, from when it is taken until its axes have arrived or are at rest.
pub(super) struct Job {
    axes: Vec<String>,
    cancel: CancellationToken,
    /// Why the server has cancelled it, if it was the server.
    reason: Mutex<Option<Error>>,
    ending: watch::Sender<Option<Result<()>>>,
}

impl Job {
    pub(super) fn is_running(&self) -> bool {
        self.ending.borrow().is_none()
    }

    /// Why it has failed. The server's own reason is told at once, and not only at rest.
    pub(super) fn failure(&self) -> Option<Error> {
        match self.ending.borrow().clone() {
            Some(Ok(())) => None,
            Some(Err(error)) if error.kind() != ErrorKind::Cancelled => Some(error),
            ending => lock(&self.reason).clone().or(ending.and_then(Result::err)),
        }
    }

    /// Stops it, and says whether it was still going.
    pub(super) fn abort(&self, reason: Option<Error>) -> bool {
        let was_going = self.is_running() && !self.cancel.is_cancelled();
        if was_going {
            *lock(&self.reason) = reason;
            self.cancel.cancel();
        }
        was_going
    }

    pub(super) async fn ended(&self) {
        self.ending.subscribe().wait_for(Option::is_some).await.ok();
    }
}

#[derive(Default)]
struct State {
    jobs: Vec<Arc<Job>>,
    is_stopping: watch::Sender<bool>,
    /// Whether that stop has met a move, which may have been the server's own.
    was_moving: bool,
    /// Why no move is taken, if none is.
    suspended: Option<String>,
}

pub(super) struct Motion {
    pub(super) stage: Stage,
    stop: Stop,
    state: Arc<Mutex<State>>,
}

impl Motion {
    pub(super) fn new(stage: Stage, stop: Stop) -> Self {
        Self { stage, stop, state: Arc::default() }
    }

    /// The axes of `device` as a client is to see them. The server does the waiting, so the status
    /// that a client gets never misleads, and a move may take as much longer.
    pub(super) fn axes_of(&self, device: &str) -> Vec<Axis> {
        let describe = |axis: &Axis| {
            let mut seen = axis.clone();
            seen.name = axis.name.strip_prefix(device)?.strip_prefix('.')?.into();
            let waits = axis.latency.saturating_mul(3).saturating_add(axis.settle);
            seen.overhead = axis.overhead.saturating_mul(2).saturating_add(waits);
            (seen.latency, seen.settle) = Default::default();
            Some(seen)
        };
        self.stage.axes().iter().filter_map(describe).collect()
    }

    /// Sets `order` going in a task of its own. A refusal by a guard is how that ends.
    pub(super) fn start(&self, order: Order, intent: MoveIntent) -> Result<Arc<Job>> {
        let axes = match &order {
            Order::Move(target) => target.axes(),
            Order::Reference(axis) => vec![axis.clone()],
        };
        axes.iter().try_for_each(|axis| self.stage.axis(axis).map(drop))?;
        let mut state = lock(&self.state);
        state.jobs.retain(|job| job.is_running());
        if let Some(why) = &state.suspended {
            return Err(Error::new(ErrorKind::Refused, why));
        }
        let is_taken = |axis: &String| state.jobs.iter().any(|job| job.axes.contains(axis));
        if axes.iter().any(is_taken) {
            return Err(Error::new(ErrorKind::Busy, "it has not come to rest yet; wait for that"));
        }
        let (cancel, reason, ending) = Default::default();
        let job = Arc::new(Job { axes, cancel, reason, ending });
        state.jobs.push(job.clone());
        let (stage, running) = (self.stage.clone(), job.clone());
        let mut is_stopping = state.is_stopping.subscribe();
        tokio::spawn(async move {
            // A stop that is still being confirmed would end the new move as well.
            running.cancel.run_until_cancelled(is_stopping.wait_for(|is| !is)).await;
            let ended = match order {
                // The client's own stage has planned the run-ups against backlash.
                Order::Move(target) => {
                    stage
                        .perform(Move::to(target).without_run_up().on(&intent), &running.cancel)
                        .await
                }
                Order::Reference(axis) => stage.reference_on(intent, &axis, &running.cancel).await,
            };
            running.ending.send_replace(Some(ended.map(drop)));
        });
        Ok(job)
    }

    /// Reads `axes`. Whether they are still on their way is looked at first, so that the position of
    /// an axis at rest is final.
    pub(super) async fn status(&self, axes: &[String]) -> Result<Status> {
        let is_busy: Vec<bool> = {
            let state = lock(&self.state);
            let running = || state.jobs.iter().filter(|job| job.is_running());
            let is_stopping = state.was_moving && *state.is_stopping.borrow();
            let is_busy = |axis| is_stopping || running().any(|job| job.axes.contains(axis));
            axes.iter().map(is_busy).collect()
        };
        let read = self.stage.status_of(axes).await?;
        let corrected = axes.iter().zip(is_busy).map(|(axis, is_busy)| {
            let mut now = read.axis(axis)?.clone();
            now.moving |= is_busy;
            Ok((axis.split_once('.').map_or(&**axis, |(_, short)| short), now))
        });
        corrected.collect()
    }

    /// Stops everything. A stop that is still being confirmed goes on insisting, so none is added.
    pub(super) fn stop(&self) {
        let mut state = lock(&self.state);
        for job in &state.jobs {
            job.abort(Some(Error::new(ErrorKind::Stopped, "stopped on request")));
        }
        if !state.is_stopping.send_replace(true) {
            state.was_moving = self.stage.idle().now_or_never().is_none();
            let (stopping, state) = ((self.stop)(), self.state.clone());
            tokio::spawn(async move {
                // If it fails, the axes read as moving or cannot be read, which the client sees.
                stopping.await.ok();
                lock(&state).is_stopping.send_replace(false);
            });
        }
    }

    pub(super) fn suspend(&self, why: Option<String>) {
        let mut state = lock(&self.state);
        for (job, why) in state.jobs.iter().filter_map(|job| Some((job, why.as_ref()?))) {
            job.abort(Some(Error::new(ErrorKind::Refused, why)));
        }
        state.suspended = why;
    }
}
