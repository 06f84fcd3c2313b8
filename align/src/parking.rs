//! Bringing the mirror over the sample, and out of the way again.

use std::sync::Arc;

use parfocal_hal::{
    AxisStatus, CancellationToken, Error, ErrorKind, Mirror, MirrorAxis, Move, MoveIntent,
    Position, Result, Status, unless_cancelled,
};
use serde::Serialize;

/// Metres from its parked position within which the short axis need not move before the long one.
/// It covers what an alignment or a stop leaves over, and is far below any clearance.
const TUCKED_IN: f64 = 10e-6;
/// Seconds that a reference search takes beyond its travel, for the progress bar.
const SEARCH_SECONDS: f64 = 1.0;

/// Where a mirror is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MirrorState {
    /// `l` or `s` does not know its position.
    Unreferenced,
    /// Out of the way.
    Parked,
    /// Over the sample.
    Engaged,
    /// Neither.
    InBetween,
}

impl std::fmt::Display for MirrorState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(["unreferenced", "parked", "engaged", "in between"][*self as usize])
    }
}

/// The progress of parking or engaging.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// What is going on, such as `referencing s`.
    pub phase: String,
    /// The share that is done, from 0 to 1.
    pub done: f64,
    /// Seconds to go, at the axes' stated speeds.
    pub remaining_seconds: f64,
}

/// Parks and engages a [`Mirror`], one axis at a time.
///
/// After a cancel or a failure the hardware is stopped and no later step runs. Dropping a future
/// of it does the same.
#[derive(Clone)]
#[must_use]
pub struct Parking {
    pub(crate) mirror: Mirror,
    listener: Arc<dyn Fn(&Step) + Send + Sync>,
}

/// One step of parking or engaging.
#[derive(Clone, Copy)]
enum Action {
    /// A move towards the sample.
    Insert(MirrorAxis, f64),
    /// A move to the parked position.
    Retract(MirrorAxis, f64),
    /// A reference search. One that is not needed only refreshes a known position.
    Search { axis: MirrorAxis, is_needed: bool },
}

impl Action {
    /// The axis, and unless it is a search, where it goes.
    fn goal(self) -> (MirrorAxis, Option<f64>) {
        match self {
            Self::Insert(axis, target) | Self::Retract(axis, target) => (axis, Some(target)),
            Self::Search { axis, .. } => (axis, None),
        }
    }
}

impl Parking {
    /// Parks and engages at the positions of the mirror's layout.
    pub fn new(mirror: Mirror) -> Self {
        Self { mirror, listener: Arc::new(|_| {}) }
    }

    /// Sets a listener. It is called during moves, so it must return at once.
    pub fn on_progress(self, listener: impl Fn(&Step) + Send + Sync + 'static) -> Self {
        Self { listener: Arc::new(listener), ..self }
    }

    /// Reads where the mirror is. One that does not retract is engaged once it is referenced.
    pub async fn state(&self) -> Result<MirrorState> {
        self.classify(&self.read().await?)
    }

    /// Retracts the mirror and references it: `s`, then `l`, unless the layout says otherwise.
    /// It works from any state, and returns the position of both axes. With `l` away from engaged,
    /// `s` goes to its parked place without a search for its switch.
    ///
    /// An axis that meets its switch early or holds an alarm is mended by a search, wherever `l` is.
    pub async fn park(&self, cancel: &CancellationToken) -> Result<Position> {
        let _turn =
            unless_cancelled(cancel, async { Ok(self.mirror.parking_turn().await) }).await?;
        self.park_in_turn(cancel).await
    }

    /// [`park`](Self::park), for a caller that holds the mirror's turn.
    pub(crate) async fn park_in_turn(&self, cancel: &CancellationToken) -> Result<Position> {
        let status = unless_cancelled(cancel, self.read_at_rest()).await?;
        let layout = self.mirror.layout();
        let is_lost = self.classify(&status)? == MirrorState::Unreferenced;
        let is_out = self.engaged().is_ok_and(|at| !self.is_near(&status, MirrorAxis::L, at));
        let mut actions = Vec::new();
        for axis in layout.parking_order() {
            let parked = layout.parked[axis as usize];
            let to_parked = Action::Retract(axis, parked);
            let may_not_search =
                axis == MirrorAxis::S && layout.engage_first == MirrorAxis::L && is_out;
            let now = status.axis(self.mirror.axis(axis))?;
            if is_lost {
                actions.extend([Action::Search { axis, is_needed: !now.referenced }, to_parked]);
            } else if !may_not_search {
                actions.extend([to_parked, Action::Search { axis, is_needed: false }, to_parked]);
            } else if (now.position - parked).abs() > TUCKED_IN {
                actions.push(to_parked);
            }
        }
        self.carry_out(&actions, &status, cancel).await
    }

    /// Brings the parked mirror over the sample: `l`, then `s`, unless the layout says otherwise.
    /// An engaged mirror goes to the exact engaged position. It returns the position of both axes.
    pub async fn engage(&self, cancel: &CancellationToken) -> Result<Position> {
        let (status, engaged) = (unless_cancelled(cancel, self.read()).await?, self.engaged()?);
        let kind = match self.classify(&status)? {
            MirrorState::Parked | MirrorState::Engaged => {
                let actions = self.order().map(|axis| Action::Insert(axis, engaged[axis as usize]));
                // Or `s` could go in, only for `l` to be refused.
                let route = self.order().map(|axis| {
                    Move::to([(self.mirror.axis(axis), engaged[axis as usize])].into()).in_steps()
                });
                let rehearsal = self.mirror.stage().first_refused(&route);
                if let Some((_, refusal)) = unless_cancelled(cancel, rehearsal).await? {
                    return Err(refusal);
                }
                return self.carry_out(&actions, &status, cancel).await;
            }
            MirrorState::Unreferenced => ErrorKind::NotReferenced,
            MirrorState::InBetween => ErrorKind::Refused,
        };
        let message = format!("the mirror is {}; park it first", self.classify(&status)?);
        Err(Error::new(kind, message))
    }

    fn order(&self) -> [MirrorAxis; 2] {
        match self.mirror.layout().engage_first {
            MirrorAxis::S => [MirrorAxis::S, MirrorAxis::L],
            _ => [MirrorAxis::L, MirrorAxis::S],
        }
    }

    fn engaged(&self) -> Result<[f64; 2]> {
        let message = "the mirror has no engaged position; set `engaged` under [mirror]";
        self.mirror.layout().engaged.ok_or_else(|| Error::new(ErrorKind::InvalidInput, message))
    }

    pub(crate) async fn read(&self) -> Result<Status> {
        self.mirror.stage().status_of(&self.order().map(|a| self.mirror.axis(a).to_owned())).await
    }

    /// Waits for our own moves to end, and stops any other, such as one that outlived a lost link.
    async fn read_at_rest(&self) -> Result<Status> {
        let stage = self.mirror.stage();
        stage.idle().await;
        let status = self.read().await?;
        if !status.moving() {
            return Ok(status);
        }
        // It fails if any device is dead. Should the mirror still move, its first step says so.
        stage.stop().await.ok();
        self.read().await
    }

    fn is_near(&self, status: &Status, axis: MirrorAxis, place: [f64; 2]) -> bool {
        let off = |now: f64| (now - place[axis as usize]).abs();
        let now = status.axis(self.mirror.axis(axis));
        now.is_ok_and(|now| off(now.position) <= self.mirror.layout().near_on(axis))
    }

    fn classify(&self, status: &Status) -> Result<MirrorState> {
        for (name, now) in status.iter() {
            if !now.referenced && self.mirror.stage().axis(name)?.require_reference {
                return Ok(MirrorState::Unreferenced);
            }
        }
        let layout = self.mirror.layout();
        let is_at = |place| self.order().into_iter().all(|axis| self.is_near(status, axis, place));
        Ok(if layout.engaged.is_none_or(is_at) {
            MirrorState::Engaged
        } else if is_at(layout.parked) {
            MirrorState::Parked
        } else {
            MirrorState::InBetween
        })
    }

    async fn carry_out(
        &self,
        actions: &[Action],
        before: &Status,
        cancel: &CancellationToken,
    ) -> Result<Position> {
        let (stage, seconds) = (self.mirror.stage(), self.durations(actions, before)?);
        let total = seconds.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let report = |phase: &str, remaining_seconds: f64| {
            let done = (1.0 - remaining_seconds / total).clamp(0.0, 1.0);
            (self.listener)(&Step { phase: phase.into(), done, remaining_seconds });
        };
        let (mut position, mut failed_search) = (before.position(), None);
        for (index, &action) in actions.iter().enumerate() {
            let (axis, target) = action.goal();
            if failed_search.as_ref().is_some_and(|(lost, _)| *lost == axis) {
                continue;
            }
            let phase =
                format!("{} {axis}", if target.is_some() { "moving" } else { "referencing" });
            let (later, began) =
                (seconds[index + 1..].iter().sum::<f64>(), tokio::time::Instant::now());
            let follow = async {
                let mut readings = stage.watch();
                loop {
                    report(
                        &phase,
                        later + (seconds[index] - began.elapsed().as_secs_f64()).max(0.0),
                    );
                    if readings.changed().await.is_err() {
                        std::future::pending::<()>().await;
                    }
                }
            };
            let act = self.act(action, cancel);
            let reached =
                tokio::select! { biased; never = follow => never, reached = act => reached };
            match reached {
                // A dead switch on one axis must not keep the other over the sample.
                Err(error) if self.has_left_it_parked(action, &error).await => {
                    failed_search = Some((axis, error));
                }
                reached => position.extend(reached?.iter()),
            }
        }
        if let Some((_, error)) = failed_search {
            return Err(error.with_note("the mirror is out of the way, but not referenced"));
        }
        report("done", 0.0);
        Ok(position)
    }

    /// Whether `error` is the device's refusal of a search that was only to refresh a known position,
    /// and the axis still stands where it was parked.
    async fn has_left_it_parked(&self, action: Action, error: &Error) -> bool {
        let Action::Search { axis, is_needed: false } = action else { return false };
        let parked = self.mirror.layout().parked[axis as usize];
        let is_parked = |now: AxisStatus| !now.moving && (now.position - parked).abs() <= TUCKED_IN;
        error.kind() == ErrorKind::Device && self.read_one(axis).await.is_ok_and(is_parked)
    }

    async fn read_one(&self, axis: MirrorAxis) -> Result<AxisStatus> {
        let name = self.mirror.axis(axis);
        self.mirror.stage().status_of(&[name.to_owned()]).await?.axis(name).cloned()
    }

    /// Moves `axis` to its parked place. Lost steps make it meet its switch too early, and a drive may
    /// hold an alarm; a search mends both. A move that was stopped is never taken up again.
    async fn retract(
        &self,
        axis: MirrorAxis,
        parked: f64,
        cancel: &CancellationToken,
    ) -> Result<Position> {
        let (stage, name) = (self.mirror.stage(), self.mirror.axis(axis));
        let go = || stage.perform(Move::to([(name, parked)].into()).in_steps().parking(), cancel);
        let error = match go().await {
            Err(error) if matches!(error.kind(), ErrorKind::LimitSwitch | ErrorKind::Device) => {
                error
            }
            ended => return ended,
        };
        let now = match unless_cancelled(cancel, self.read_one(axis)).await {
            Ok(now) if !now.moving && (now.limit.is_some() || now.fault.is_some()) => now,
            _ => return Err(error),
        };
        let intent = MoveIntent { is_parking: true, ..MoveIntent::default() };
        match stage.reference_on(intent, name, cancel).await {
            Ok(_) => go().await,
            // Without a search, its end switch is as far out as it goes.
            Err(none) if none.kind() == ErrorKind::Unsupported => {
                let is_out = (now.position - parked).abs() <= self.mirror.layout().near_on(axis);
                let is_out = is_out && error.kind() == ErrorKind::LimitSwitch;
                if is_out { Ok([(name, now.position)].into()) } else { Err(error) }
            }
            Err(failed) => Err(failed),
        }
    }

    async fn act(&self, action: Action, cancel: &CancellationToken) -> Result<Position> {
        let (stage, name) = (self.mirror.stage(), self.mirror.axis(action.goal().0));
        match action {
            Action::Insert(_, target) => {
                stage.perform(Move::to([(name, target)].into()).in_steps(), cancel).await
            }
            Action::Retract(axis, target) => self.retract(axis, target, cancel).await,
            Action::Search { is_needed, .. } => {
                match stage.reference(&[name.to_owned()], cancel).await {
                    // An axis without a search always knows its position.
                    Err(error) if error.kind() == ErrorKind::Unsupported => Ok(Position::new()),
                    Err(error) if error.kind() == ErrorKind::Refused && !is_needed => {
                        Ok(Position::new())
                    }
                    result => result,
                }
            }
        }
    }

    /// The seconds that each action should take.
    fn durations(&self, actions: &[Action], before: &Status) -> Result<Vec<f64>> {
        let mut position = Position::new();
        for (name, now) in before.iter() {
            // An unreferenced axis may be as far out as it goes.
            let farthest = *self.mirror.stage().axis(name)?.range.end();
            position.set(name, if now.referenced { now.position } else { farthest });
        }
        let duration = |action: &Action| {
            let (axis, target) = action.goal();
            let name = self.mirror.axis(axis);
            let travel = (target.unwrap_or(0.0) - position[name]).abs();
            position.set(name, target.unwrap_or(0.0));
            let search = if target.is_none() { SEARCH_SECONDS } else { 0.0 };
            Ok(travel / self.mirror.stage().axis(name)?.speed + search)
        };
        actions.iter().map(duration).collect()
    }
}

impl std::fmt::Debug for Parking {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Parking").field("mirror", &self.mirror).finish_non_exhaustive()
    }
}
