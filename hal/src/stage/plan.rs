//! From a request to the legs that the hardware travels.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::course::Course;
use crate::guards::move_context::{MirrorSight, MoveIntent, Purpose, SHORT_MOVE};
use crate::{Axis, AxisStatus, ErrorKind, Position, Result, Setpoints, Status};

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
    has_run_up: bool,
    pub(super) purpose: Purpose,
    pub(super) sight: MirrorSight,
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
            has_run_up: true,
            purpose: Purpose::Ordinary,
            sight: MirrorSight::Unseen,
        }
    }

    /// A move by `offset` from where the axes are when its turn comes. That is their latest
    /// target unless they were moved from elsewhere, so rounding does not add up, and offsets
    /// below a step do.
    pub fn by(offset: Position) -> Self {
        Self { relative: true, ..Self::to(offset) }
    }

    /// A move of one axis by at most 0.25 mm, for a person to see which way it goes. It comes before
    /// the first reference search, so the axis need not be referenced, and
    /// [`s_rule`](crate::guards::Rule::s_rule) lets it through, as does the lack of a ceiling. Every
    /// other rule holds as usual.
    pub fn trial(axis: &str, distance: f64) -> Self {
        Self { purpose: Purpose::Trial, ..Self::by([(axis, distance)].into()) }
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

    /// Goes straight to the target, whatever the axes' backlash.
    pub fn without_run_up(mut self) -> Self {
        self.has_run_up = false;
        self
    }

    /// Travels in as many legs as [`Axis::largest_step`] demands, instead of being refused. It is
    /// for routines whose targets are bounded in another way, never for a value that was typed.
    pub fn in_steps(mut self) -> Self {
        self.in_steps = true;
        self
    }

    /// Makes it a step of parking the mirror, in which [`s_rule`](crate::guards::Rule::s_rule) lets
    /// `s` go towards its parked place wherever `l` stands. Every other rule holds as usual.
    pub fn parking(mut self) -> Self {
        self.purpose = Purpose::Parking;
        self
    }

    /// Makes it the move of a client on another computer, with what that has said about it.
    pub fn on(self, intent: &MoveIntent) -> Self {
        Self { purpose: intent.purpose(), sight: intent.sight, ..self }
    }

    pub(super) fn axes(&self) -> Vec<String> {
        self.values.axes()
    }

    pub(super) fn names(&self, axis: &str) -> bool {
        self.values.get(axis).is_some()
    }

    /// The offset, if it is a relative move.
    pub(super) fn offset(&self) -> Option<&Position> {
        self.relative.then_some(&self.values)
    }

    pub(super) fn plan<'a>(
        &self,
        axes: &'a [Axis],
        before: &Status,
        run_ups: &RunUps,
        setpoints: &Setpoints,
    ) -> Result<Plan<'a>> {
        let mut plan = Plan {
            courses: Vec::new(),
            setpoints: Position::new(),
            start: before.position(),
            in_steps: self.in_steps,
        };
        for (name, value) in self.values.iter() {
            let (axis, mut now) = (Axis::find(axes, name)?, before.axis(name)?.clone());
            if self.purpose == Purpose::Trial {
                if value.abs() > SHORT_MOVE {
                    let message = format!("a trial move is at most {}", axis.show(SHORT_MOVE));
                    return Err(axis.error(ErrorKind::InvalidInput, message));
                }
                now.referenced = true;
            }
            let (now, mut target) = (&now, value);
            if self.relative {
                // Counted from an unknown position, a target only seems to be out of range.
                axis.check_referenced(now)?;
                if value == 0.0 {
                    continue;
                }
                target += setpoints.hold(axis, now.position);
            }
            if axis.wrap && target.is_finite() {
                target = now.position + axis.shortest_way(target - now.position);
            }
            axis.admit(now, axis.fold(target))?;
            let room = self.room(axis, axis.fold(target))?;
            let room = if axis.wrap { f64::NEG_INFINITY..=f64::INFINITY } else { room };
            plan.setpoints.set(name, axis.fold(target));
            if let Some(target) = self.to_send(axis, now, target) {
                let travel = run_ups.travel(axis, now.position);
                let course = Course::straight(axis, now.position, target, travel);
                let backlash = axis.backlash.abs().max(self.least_backlash);
                plan.courses.push(match self.has_run_up {
                    true => course.with_run_up(backlash, self.shortest, &room, now),
                    false => course,
                });
            }
        }
        Ok(plan)
    }

    /// What to send for `target`; nothing if the axis is as near to it as it can get.
    fn to_send(&self, axis: &Axis, now: &AxisStatus, target: f64) -> Option<f64> {
        let distance = target - now.position;
        let Some(offset) = self.offset().and_then(|offset| offset.get(&axis.name)) else {
            return (!axis.is_below_step(distance)).then_some(target);
        };
        // A whole step from a setpoint between two steps can be less than one from the reading.
        let is_next_step =
            !axis.is_below_step(offset) && distance.abs() > axis.step / 2.0 && !now.blocks(target);
        // Making up for the last move's error must not turn an allowed step into a refused one.
        let longest = axis.largest_step.filter(|longest| offset.abs() <= *longest);
        let target = longest
            .map_or(target, |longest| target.clamp(now.position - longest, now.position + longest));
        (is_next_step || !axis.is_below_step(distance)).then_some(target)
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

/// What keeps the legs of a move short.
#[derive(Clone, Copy)]
struct LegLimits {
    /// No leg is longer than its axis' largest step.
    by_step: bool,
    /// No leg of an axis that cannot be stopped lasts longer than [`Axis::LONGEST_LEG`].
    by_time: bool,
}

/// The stops between `from` and `to` that keep every leg within `limits`.
fn waypoints(
    courses: &[Course<'_>],
    [from, to]: [&Position; 2],
    limits: LegLimits,
) -> Result<Vec<Position>> {
    let (mut count, mut seconds) = (1.0_f64, 0.0);
    for Course { axis, .. } in courses {
        let name = &axis.name;
        let Some(distance) = to.get(name).map(|target| (target - from[name]).abs()) else {
            continue;
        };
        // Each leg starts from wherever within tolerance the one before ended.
        let longest = axis.largest_step.map(|most| (most - axis.tolerance).max(most / 2.0));
        count =
            count.max((distance / longest.filter(|_| limits.by_step).unwrap_or(f64::MAX)).ceil());
        if limits.by_time && !axis.can_stop {
            // Summed, because some stages move their axes one after another.
            seconds += distance / axis.speed;
            count = count.max((seconds / Axis::LONGEST_LEG.as_secs_f64()).ceil());
        }
        if count > MOST_LEGS {
            let message =
                format!("it takes over {MOST_LEGS} legs; check its speed and largest step");
            return Err(axis.error(ErrorKind::Refused, message));
        }
    }
    let stop = |leg: usize| {
        let share = leg as f64 / count;
        to.iter().map(|(name, target)| (name, from[name] + share * (target - from[name]))).collect()
    };
    Ok((1..count as usize).map(stop).collect())
}

#[derive(Clone)]
pub(super) struct Plan<'a> {
    /// One for each axis that has to move.
    pub(super) courses: Vec<Course<'a>>,
    /// What was asked of each axis, even where that is too little to send.
    pub(super) setpoints: Position,
    start: Position,
    in_steps: bool,
}

impl Plan<'_> {
    pub(super) fn moved(&self) -> Vec<String> {
        self.courses.iter().map(|course| course.axis.name.clone()).collect()
    }

    pub(super) fn has_run_up(&self) -> bool {
        self.courses.iter().any(|course| course.turn().is_some())
    }

    /// None for a move too small to send. The last leg names every axis that moves.
    pub(super) fn legs(&self) -> Result<Vec<Position>> {
        self.cut(LegLimits { by_step: self.in_steps, by_time: false })
    }

    /// [`legs`](Self::legs), with those of axes that cannot be stopped cut shorter still. The guards
    /// judge the uncut ones, or a move that is too long for them would pass in pieces.
    pub(super) fn legs_to_send(&self) -> Result<Vec<Position>> {
        self.cut(LegLimits { by_step: self.in_steps, by_time: true })
    }

    fn cut(&self, limits: LegLimits) -> Result<Vec<Position>> {
        let courses = || self.courses.iter();
        let turns: Position = courses().filter_map(|c| Some((&c.axis.name, c.turn()?))).collect();
        let targets: Position = courses().map(|c| (&c.axis.name, c.target)).collect();
        let (mut legs, mut from) = (Vec::new(), self.start.clone());
        for leg in [turns, targets].into_iter().filter(|leg| !leg.is_empty()) {
            legs.extend(waypoints(&self.courses, [&from, &leg], limits)?);
            from.extend(leg.iter());
            legs.push(leg);
        }
        for Course { axis, .. } in courses() {
            for leg in &mut legs {
                if let Some(target) = leg.get(&axis.name) {
                    leg.set(&axis.name, axis.fold(target));
                }
            }
        }
        Ok(legs)
    }
}

/// How far each axis has travelled in one direction, which tells on which side its play lies.
#[derive(Clone, Default)]
pub(super) struct RunUps(BTreeMap<String, RunUp>);

#[derive(Clone)]
struct RunUp {
    ended_at: f64,
    travel: f64,
}

impl RunUps {
    fn travel(&self, axis: &Axis, position: f64) -> f64 {
        // An axis that is no longer where we left it was moved by someone else, either way.
        let ours = |run: &&RunUp| axis.is_within_tolerance(run.ended_at - position);
        self.0.get(&axis.name).filter(ours).map_or(0.0, |run| run.travel)
    }

    pub(super) fn forget(&mut self, axes: &[String]) {
        self.0.retain(|axis, _| !axes.contains(axis));
    }

    pub(super) fn remember(&mut self, plan: &Plan<'_>, reached: &Position) {
        for course in &plan.courses {
            let name = &course.axis.name;
            let run_up = RunUp { ended_at: reached[name], travel: course.final_travel() };
            self.0.insert(name.clone(), run_up);
        }
    }
}
