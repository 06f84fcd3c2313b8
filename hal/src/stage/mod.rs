//! The move policy, written once for every actuator.

mod clearance;
mod course;
mod halt;
mod lost;
mod plan;
mod rehearsal;
mod trace;
mod wait;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;

use lost::LostAxes;
pub use lost::SearchLog;
pub use plan::Move;
use plan::{Plan, RunUps};

use crate::deadline::{REPLY, bounded, within};
use crate::guards::move_context::{MoveContext, MoveIntent};
use crate::{
    Actuator, Axis, CancellationToken, Error, ErrorKind, Interrupt, Position, Result, Setpoints,
    Status, lock,
};

/// A driver needs at most this many answers from its device for one call.
const ANSWERS_PER_CALL: u32 = 4;

/// An [`Actuator`] made safe to use.
///
/// - A target that is out of range, not a number, on an unreferenced axis or further into a limit
///   switch is refused before anything moves. It is never clipped.
/// - A move is done when the device is idle *and* stays at the target, and no sooner than its
///   [`latency`](Axis::latency). It returns the position read back.
/// - An axis whose reference search failed is unreferenced until one succeeds.
/// - A move that is cancelled, dropped, late or faulty stops the hardware. That of an axis which
///   [cannot be stopped](Axis::can_stop) is cut into short legs, and ends with the one under way.
/// - Moves run one at a time, in the order they were asked for. Clones share that queue, so build
///   one stage per actuator and clone it.
///
/// It needs a tokio runtime with time enabled.
#[derive(Clone)]
pub struct Stage(Arc<Shared>);

struct Shared {
    actuator: Box<dyn Actuator>,
    /// Held from a motion's first status read until the hardware is at rest again.
    queue: Arc<tokio::sync::Mutex<RunUps>>,
    /// Cancelled and replaced by [`Stage::stop`], which so ends every motion asked for before it.
    stops: Mutex<CancellationToken>,
    seen: watch::Sender<Position>,
    setpoints: Setpoints,
    lost: LostAxes,
}

/// What a turn in the queue is for.
enum Motion {
    Move(Move),
    Reference(Vec<String>, MoveIntent),
}

impl Stage {
    /// Takes charge of `actuator`. Fails if an axis is described wrongly or named twice.
    pub fn new(actuator: impl Actuator + 'static) -> Result<Self> {
        Self::with_lost_axes(Box::new(actuator), LostAxes::default())
    }

    /// [`new`](Self::new), for a stage whose failed reference searches outlast the process.
    pub fn with_search_log(
        actuator: impl Actuator + 'static,
        log: Arc<dyn SearchLog>,
    ) -> Result<Self> {
        Self::with_lost_axes(Box::new(actuator), LostAxes::noted_in(log))
    }

    fn with_lost_axes(actuator: Box<dyn Actuator>, lost: LostAxes) -> Result<Self> {
        let axes = actuator.axes();
        for (index, axis) in axes.iter().enumerate() {
            axis.validate().map_err(|error| error.on_device(actuator.name()))?;
            if axes[..index].iter().any(|earlier| earlier.name == axis.name) {
                let message = "two axes have this name; rename one";
                return Err(axis
                    .error(ErrorKind::InvalidInput, message)
                    .on_device(actuator.name()));
            }
        }
        Ok(Self(Arc::new(Shared {
            actuator,
            queue: Arc::default(),
            stops: Mutex::default(),
            seen: watch::Sender::default(),
            setpoints: Setpoints::default(),
            lost,
        })))
    }

    /// The axes.
    pub fn axes(&self) -> &[Axis] {
        self.0.actuator.axes()
    }

    /// The axis called `name`, or an error that suggests the nearest.
    pub fn axis(&self, name: &str) -> Result<&Axis> {
        Axis::find(self.axes(), name).map_err(|error| self.0.blame(error))
    }

    /// The axes whose latest reference search has not succeeded.
    pub fn lost_axes(&self) -> BTreeSet<String> {
        self.0.lost.all()
    }

    /// Reads every axis. Dropping it has no effect.
    pub async fn status(&self) -> Result<Status> {
        self.0.read(&self.0.all_axes()).await
    }

    /// Reads the named axes, without troubling devices that have none of them.
    /// Dropping it has no effect.
    pub async fn status_of(&self, axes: &[String]) -> Result<Status> {
        axes.iter().try_for_each(|axis| self.axis(axis).map(drop))?;
        self.0.read(axes).await
    }

    /// Where the named axes were last sent, or where they are if they have since been moved from
    /// elsewhere. Use it, and not a reading, for a place to come back to or to count from: a
    /// reading's error would add up. Dropping it has no effect.
    pub async fn setpoints(&self, axes: &[String]) -> Result<Position> {
        let status = self.status_of(axes).await?;
        let held = status.iter().map(|(name, now)| match now.moving {
            true => Ok((name, now.position)),
            false => Ok((name, self.0.setpoints.hold(self.axis(name)?, now.position))),
        });
        held.collect()
    }

    /// Reads the named axes, and refuses any that could not start a move: one that is moving,
    /// unreferenced or outside its range. Nothing moves, and dropping it has no effect.
    pub async fn status_if_ready(&self, axes: &[String]) -> Result<Status> {
        self.idle().await;
        let status = self.0.read_at_rest(axes).await.map_err(|error| self.0.blame(error))?;
        for (name, now) in status.iter() {
            let axis = self.axis(name)?;
            let is_ready = axis.check_referenced(now);
            is_ready
                .and_then(|()| axis.check_target(axis.fold(now.position)))
                .map_err(|error| self.0.blame(error))?;
        }
        Ok(status)
    }

    /// The latest position read of each axis, updated throughout every move.
    pub fn watch(&self) -> watch::Receiver<Position> {
        self.0.seen.subscribe()
    }

    /// Moves to an absolute position. Dropping it stops the hardware.
    pub async fn move_to(&self, target: Position) -> Result<Position> {
        self.perform(Move::to(target), &CancellationToken::new()).await
    }

    /// Moves by `offset` from wherever the moves queued before it end.
    /// Dropping it stops the hardware.
    pub async fn move_by(&self, offset: Position) -> Result<Position> {
        self.perform(Move::by(offset), &CancellationToken::new()).await
    }

    /// Carries out `request`, and returns the position read back of the axes it names.
    ///
    /// After `cancel` or any failure it returns once the hardware is at rest, or says in the error
    /// that this could not be confirmed. Dropping it stops the hardware in the background, for
    /// which the runtime must live on: await [`idle`](Self::idle) before leaving `main`.
    pub async fn perform(&self, request: Move, cancel: &CancellationToken) -> Result<Position> {
        self.enqueue(Motion::Move(request), cancel).await
    }

    /// References `axes` one after another, in the order given. After a failure or `cancel` no
    /// later axis starts. Dropping it stops the hardware, as with [`perform`](Self::perform).
    pub async fn reference(&self, axes: &[String], cancel: &CancellationToken) -> Result<Position> {
        self.enqueue(Motion::Reference(axes.to_vec(), MoveIntent::default()), cancel).await
    }

    /// [`reference`](Self::reference) of one axis, with what the guards should know about it.
    pub async fn reference_on(
        &self,
        intent: MoveIntent,
        axis: &str,
        cancel: &CancellationToken,
    ) -> Result<Position> {
        self.enqueue(Motion::Reference(vec![axis.into()], intent), cancel).await
    }

    /// Stops every axis and waits until all are at rest. The running move and all queued ones end
    /// with [`ErrorKind::Stopped`]. If dropped, those moves still stop.
    pub async fn stop(&self) -> Result<()> {
        std::mem::take(&mut *lock(&self.0.stops)).cancel();
        self.0.halt(&self.0.all_axes()).await
    }

    /// Waits until every move asked for so far has ended, dropped ones included.
    /// Dropping it has no effect.
    pub async fn idle(&self) {
        drop(self.0.queue.lock().await);
    }

    async fn enqueue(&self, motion: Motion, cancel: &CancellationToken) -> Result<Position> {
        let stops = lock(&self.0.stops).clone();
        let interrupt = Interrupt { cancel: cancel.child_token(), stops };
        let _cancel_when_dropped = interrupt.cancel.clone().drop_guard();
        let mut run_ups =
            interrupt.race(async { Ok(self.0.queue.clone().lock_owned().await) }).await?;
        // A task of its own outlives a caller that is dropped, and so can still stop the hardware.
        let shared = self.0.clone();
        let task = tokio::spawn(async move {
            let lost = shared.lost.all();
            match motion {
                Motion::Move(request) => {
                    let moving = shared.run_move(&request, &mut run_ups, &interrupt);
                    let (purpose, sight) = (request.purpose, request.sight);
                    MoveContext { purpose, lost, sight, ..MoveContext::default() }
                        .during(moving)
                        .await
                }
                Motion::Reference(axes, intent) => {
                    let searching = shared.run_reference(&axes, &mut run_ups, &interrupt);
                    let (purpose, sight) = (intent.purpose(), intent.sight);
                    MoveContext { purpose, lost, sight, ..MoveContext::default() }
                        .during(searching)
                        .await
                }
            }
        });
        task.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Device, ended)))
    }
}

impl std::fmt::Debug for Stage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stage").field("axes", &self.axes()).finish_non_exhaustive()
    }
}

impl Shared {
    async fn run_move(
        &self,
        request: &Move,
        run_ups: &mut RunUps,
        interrupt: &Interrupt,
    ) -> Result<Position> {
        let names = request.axes();
        let (before, plan) = interrupt
            .race(async {
                let before = self.read_at_rest(&names).await?;
                let plan = request.plan(self.actuator.axes(), &before, run_ups, &self.setpoints)?;
                if let Some(offset) = request.offset() {
                    self.ask(&names, self.actuator.check_offset(offset)).await?;
                }
                Ok((before, self.clear(plan).await?))
            })
            .await
            .map_err(|error| self.blame(error))?;
        let mut reached = before.position();
        if let legs @ [.., last] = &plan.legs_to_send()?[..] {
            let (moved, repeats) = (plan.moved(), self.repeats(&plan));
            run_ups.forget(&moved);
            self.setpoints.forget(&moved);
            let travel = async {
                let mut status = before;
                for leg in legs {
                    status.extend(self.travel(&status, leg, &repeats).await?);
                }
                reached = status.position();
                reached.extend(self.settle(last).await?.iter());
                Ok(())
            };
            self.halt_unless_done(&moved, interrupt.race(travel)).await?;
            run_ups.remember(&plan, &reached);
        }
        plan.setpoints.iter().for_each(|(name, target)| self.setpoints.set(name, target));
        Ok(reached)
    }

    /// The axes that `plan` sends where they were sent before.
    fn repeats(&self, plan: &Plan<'_>) -> Vec<String> {
        let repeated = plan.courses.iter().filter(|course| {
            let setpoint = self.setpoints.get(&course.axis.name);
            setpoint
                .is_some_and(|setpoint| course.axis.is_below_step(2.0 * (course.target - setpoint)))
        });
        repeated.map(|course| course.axis.name.clone()).collect()
    }

    async fn run_reference(
        &self,
        axes: &[String],
        run_ups: &mut RunUps,
        interrupt: &Interrupt,
    ) -> Result<Position> {
        let before =
            interrupt.race(self.read_at_rest(axes)).await.map_err(|error| self.blame(error))?;
        run_ups.forget(axes);
        self.setpoints.forget(axes);
        let searches = async {
            let mut reached = Position::new();
            for name in axes {
                let axis = Axis::find(self.actuator.axes(), name)?;
                reached.set(name, self.search(axis, before.axis(name)?).await?);
            }
            Ok(reached)
        };
        self.halt_unless_done(axes, interrupt.race(searches)).await
    }

    /// Reads `axes`, refusing unknown ones and ones that somebody else has set moving.
    async fn read_at_rest(&self, axes: &[String]) -> Result<Status> {
        axes.iter().try_for_each(|name| Axis::find(self.actuator.axes(), name).map(drop))?;
        let status = self.read(axes).await?;
        if let Some((axis, _)) = status.iter().find(|(_, now)| now.moving) {
            let message = "it is already moving for someone else; wait for it, or stop it";
            return Err(Error::new(ErrorKind::Busy, message).on_axis(axis));
        }
        Ok(status)
    }

    /// Reads `axes`, of which the lost ones are unreferenced whatever the device says.
    async fn read(&self, axes: &[String]) -> Result<Status> {
        let status = self.read_as_reported(axes).await?;
        let corrected = status.into_iter().map(|(name, mut now)| {
            now.referenced &= !self.lost.contains(&name);
            (name, now)
        });
        Ok(corrected.collect())
    }

    /// Reads exactly `axes`, each with a finite position.
    async fn read_as_reported(&self, axes: &[String]) -> Result<Status> {
        let all = self.ask(axes, self.actuator.status(axes)).await;
        let all = all.map_err(|error| self.blame(error))?;
        let checked = |name: &String| match all.axis(name)? {
            now if now.position.is_finite() => Ok((name.clone(), now.clone())),
            now => {
                let message = format!("the device reported its position as {}", now.position);
                Err(Error::new(ErrorKind::Device, message).on_axis(name))
            }
        };
        let status: Result<Status> = axes.iter().map(checked).collect();
        let status = status.map_err(|error| self.blame(error))?;
        self.seen.send_modify(|seen| seen.extend(status.iter().map(|(n, now)| (n, now.position))));
        Ok(status)
    }

    /// Runs one call about `axes`, which fails unless it is answered in time.
    async fn ask<T>(&self, axes: &[String], call: impl Future<Output = Result<T>>) -> Result<T> {
        let answers = self.longest(axes, |axis| axis.slowest_answer) * ANSWERS_PER_CALL;
        within(REPLY + answers, "no answer came", call).await
    }

    /// The longest `time` of any of `axes`.
    fn longest(&self, axes: &[String], time: impl Fn(&Axis) -> Duration) -> Duration {
        let named = self.actuator.axes().iter().filter(|axis| axes.contains(&axis.name));
        bounded(named.map(time).max().unwrap_or_default().as_secs_f64())
    }

    fn all_axes(&self) -> Vec<String> {
        self.actuator.axes().iter().map(|axis| axis.name.clone()).collect()
    }

    fn blame(&self, error: Error) -> Error {
        error.on_device(self.actuator.name())
    }
}
