//! From a request to the legs that the hardware travels, backlash overshoot included.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::{Axis, ErrorKind, Position, Result, Status};

/// A move in more legs than this would take hours, so its largest step must be a mistake.
const MOST_LEGS: f64 = 10_000.0;

/// A request for [`Stage::perform`](crate::Stage::perform).
#[derive(Debug, Clone)]
#[must_use]
pub struct Move {
    values: Position,
    relative: bool,
    bounds: BTreeMap<String, RangeInclusive<f64>>,
    least_backlash: f64,
    shortest: f64,
    in_steps: bool,
}

impl Move {
    /// A move to an absolute position.
    pub fn to(target: Position) -> Self {
        let bounds = BTreeMap::new();
        Self {
            values: target,
            relative: false,
            bounds,
            least_backlash: 0.0,
            shortest: 0.0,
            in_steps: false,
        }
    }

    /// A move by `offset` from where the axes are when its turn comes.
    pub fn by(offset: Position) -> Self {
        Self { relative: true, ..Self::to(offset) }
    }

    /// Keeps `axis` inside `bounds`: a target outside is refused, and a backlash overshoot is
    /// shortened to fit.
    pub fn within(mut self, axis: impl Into<String>, bounds: RangeInclusive<f64>) -> Self {
        self.bounds.insert(axis.into(), bounds);
        self
    }

    /// Compensates at least `distance` of backlash on every axis that moves. An axis with no
    /// [`Axis::backlash`] of its own is approached from below.
    pub fn with_backlash(mut self, distance: f64) -> Self {
        self.least_backlash = distance.abs();
        self
    }

    /// Reaches a target nearer than `distance` by backing off first, where the range has room,
    /// for mechanics that stick on very short moves.
    pub fn with_shortest_leg(mut self, distance: f64) -> Self {
        self.shortest = distance.abs();
        self
    }

    /// Travels in as many legs as [`Axis::largest_step`] demands, instead of being refused. It is
    /// for routines whose targets are bounded in another way, never for a value that was typed.
    pub fn in_steps(mut self) -> Self {
        self.in_steps = true;
        self
    }

    pub(super) fn axes(&self) -> Vec<String> {
        self.values.axes()
    }

    /// The offset, if it is a relative move.
    pub(super) fn offset(&self) -> Option<&Position> {
        self.relative.then_some(&self.values)
    }

    pub(super) fn plan(&self, axes: &[Axis], before: &Status, slack: &Slack) -> Result<Plan> {
        let (mut overshoot, mut arrival) = (Position::new(), Position::new());
        let mut approach = Position::new();
        for (name, value) in self.values.iter() {
            let (axis, now) = (Axis::find(axes, name)?, before.axis(name)?);
            let mut target = value;
            if self.relative {
                // Counted from an unknown position, a target only seems to be out of range.
                axis.check_referenced(now)?;
                target += now.position;
            }
            if axis.wrap && target.is_finite() {
                target = now.position + axis.shortest_way(target - now.position);
            }
            axis.admit(now, axis.fold(target))?;
            let room = self.room(axis, axis.fold(target))?;
            let room = if axis.wrap { f64::NEG_INFINITY..=f64::INFINITY } else { room };
            if axis.is_below_step(target - now.position) {
                continue;
            }
            arrival.set(name, target);

            let backlash = axis.backlash.abs().max(self.least_backlash);
            let direction = if axis.backlash < 0.0 { -1.0 } else { 1.0 };
            let advance = (target - now.position) * direction;
            let mut run_up = advance.max(0.0) + slack.taken_up(axis, now.position, direction);
            let has_play = backlash > 0.0 && (advance < 0.0 || run_up < backlash);
            if has_play || advance.abs() + axis.step.min(0.5 * self.shortest) < self.shortest {
                let mut back = backlash.max(self.shortest);
                if back - advance < self.shortest {
                    back = advance + self.shortest;
                }
                let turn = (target - direction * back).max(*room.start()).min(*room.end());
                let is_behind = (now.position - turn) * direction > 0.0;
                if is_behind && !now.blocks(turn) && !axis.is_below_step(target - turn) {
                    overshoot.set(name, turn);
                    run_up = (target - turn).abs();
                }
            }
            if advance > 0.0 || overshoot.get(name).is_some() {
                // The factor keeps rounding from making a full run-up look a hair too short.
                approach.set(name, direction * run_up * (1.0 + 1e-9));
            }
        }
        let (mut legs, mut from) = (Vec::new(), before.position());
        for leg in [overshoot, arrival].into_iter().filter(|leg| !leg.is_empty()) {
            if self.in_steps {
                legs.extend(waypoints(axes, &from, &leg)?);
            }
            from.extend(leg.iter());
            legs.push(leg);
        }
        // Until here, a wrapping axis was planned as if its range had no ends.
        for axis in axes.iter().filter(|axis| axis.wrap) {
            for leg in &mut legs {
                if let Some(target) = leg.get(&axis.name) {
                    leg.set(&axis.name, axis.fold(target));
                }
            }
        }
        Ok(Plan { legs, approach })
    }

    /// Where `axis` may go during this move.
    fn room(&self, axis: &Axis, target: f64) -> Result<RangeInclusive<f64>> {
        let Some(bounds) = self.bounds.get(&axis.name) else { return Ok(axis.range.clone()) };
        if !bounds.contains(&target) {
            let [target, low, high] =
                [target, *bounds.start(), *bounds.end()].map(|v| axis.show(v));
            let message = format!("{target} is outside this move's bounds, {low} to {high}");
            return Err(axis.error(ErrorKind::OutOfRange, message));
        }
        Ok(bounds.start().max(*axis.range.start())..=bounds.end().min(*axis.range.end()))
    }
}

/// The stops between `from` and `to` that keep every leg within its axis' largest step.
fn waypoints(axes: &[Axis], from: &Position, to: &Position) -> Result<Vec<Position>> {
    let mut count = 1.0_f64;
    for (name, target) in to.iter() {
        let axis = Axis::find(axes, name)?;
        // Each leg starts from wherever within tolerance the one before ended.
        let longest = axis.largest_step.map(|most| (most - axis.tolerance).max(most / 2.0));
        count = count.max(((target - from[name]).abs() / longest.unwrap_or(f64::MAX)).ceil());
        if count > MOST_LEGS {
            let message = format!("it takes over {MOST_LEGS} legs; allow a larger step");
            return Err(axis.error(ErrorKind::Refused, message));
        }
    }
    let stop = |leg: usize| {
        let share = leg as f64 / count;
        to.iter().map(|(name, target)| (name, from[name] + share * (target - from[name]))).collect()
    };
    Ok((1..count as usize).map(stop).collect())
}

pub(super) struct Plan {
    /// None for a move too small to send. The last leg names every axis that moves.
    pub(super) legs: Vec<Position>,
    /// Signed travel since each axis last turned round, once the plan is done.
    approach: Position,
}

/// How far each axis has travelled in one direction, which tells on which side its play lies.
#[derive(Default)]
pub(super) struct Slack(BTreeMap<String, RunUp>);

struct RunUp {
    ended_at: f64,
    travel: f64,
}

impl Slack {
    fn taken_up(&self, axis: &Axis, position: f64, direction: f64) -> f64 {
        // An axis that is no longer where we left it was moved by someone else, either way.
        let ours = |run: &&RunUp| axis.is_within_tolerance(run.ended_at - position);
        self.0.get(&axis.name).filter(ours).map_or(0.0, |run| (run.travel * direction).max(0.0))
    }

    pub(super) fn forget(&mut self, axes: &[String]) {
        self.0.retain(|axis, _| !axes.contains(axis));
    }

    pub(super) fn remember(&mut self, plan: &Plan, reached: &Position) {
        for (axis, travel) in plan.approach.iter() {
            self.0.insert(axis.to_owned(), RunUp { ended_at: reached[axis], travel });
        }
    }
}
