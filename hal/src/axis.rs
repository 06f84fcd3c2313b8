//! The description of one axis: everything the move policy needs to know about it.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::time::Duration;

use crate::units::Dimension;
use crate::{AxisStatus, Error, ErrorKind, Result, suggest};

/// Share of a step by which floating-point sums may pass a limit and still count as on it.
const ROUNDING: f64 = 1e-3;

/// One axis of an [`Actuator`](crate::Actuator). Start from [`Axis::new`] and set what differs.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// Unique within its actuator.
    pub name: String,
    /// [`Length`](Dimension::Length) (the default) or [`Angle`](Dimension::Angle).
    pub dimension: Dimension,
    /// Targets outside this are refused.
    pub range: RangeInclusive<f64>,
    /// Whether it turns without end. A [`Stage`](crate::Stage) then takes any target modulo a turn,
    /// and sends the nearest one inside the range, which must span a turn. Default: false.
    pub wrap: bool,
    /// The smallest move the device makes. Shorter ones are not sent.
    pub step: f64,
    /// Travel per second. Deadlines come from it, so err on the slow side.
    pub speed: f64,
    /// Travel per second in a reference search, if that differs from `speed`.
    pub search_speed: Option<f64>,
    /// How far from the target still counts as arrived. Default: one step, though never by
    /// standing still when asked for a whole step.
    pub tolerance: f64,
    /// Time to let vibrations die after arriving. Default: none.
    pub settle: Duration,
    /// Every move ends with at least this much travel in the direction of its sign, overshooting
    /// first if need be, so that play in the gears is always on one side. Default: 0, off.
    pub backlash: f64,
    /// The longest single move that a [guard](crate::guards) allows. Default: any.
    pub largest_step: Option<f64>,
    /// Whether moves are refused until the axis is referenced. Default: true.
    pub require_reference: bool,
    /// How long the status may mislead: by claiming rest, by giving the target as the position, or
    /// by being out of date. No move, search or stop ends sooner than this. Default: 200 ms.
    pub latency: Duration,
    /// The time that any motion may take beyond its travel, for ramps, brakes and polling.
    /// Default: 2 s.
    pub overhead: Duration,
    /// How long one answer may take, for a device that can need seconds. It lengthens the time
    /// allowed for each call and for a stop. Default: zero.
    pub slowest_answer: Duration,
    /// Pause between status polls while waiting. Default: 5 ms.
    pub poll: Duration,
    /// Whether the device can halt a move that is under way. If not, a [`Stage`](crate::Stage) sends
    /// each move in legs of at most [`LONGEST_LEG`](Self::LONGEST_LEG) at its `speed`, so that a cancel
    /// takes effect within one. Default: true.
    pub can_stop: bool,
}

impl Axis {
    /// The longest travel that is sent at once to an axis that cannot be stopped.
    pub const LONGEST_LEG: Duration = Duration::from_secs(1);

    /// A linear axis.
    pub fn new(name: impl Into<String>, range: RangeInclusive<f64>, step: f64, speed: f64) -> Self {
        Self {
            name: name.into(),
            dimension: Dimension::Length,
            range,
            wrap: false,
            step,
            speed,
            search_speed: None,
            tolerance: step,
            settle: Duration::ZERO,
            backlash: 0.0,
            largest_step: None,
            require_reference: true,
            latency: Duration::from_millis(200),
            overhead: Duration::from_secs(2),
            slowest_answer: Duration::ZERO,
            poll: Duration::from_millis(5),
            can_stop: true,
        }
    }

    /// The axis called `name` among `axes`, or an error that suggests the nearest.
    pub fn find<'a>(axes: &'a [Axis], name: &str) -> Result<&'a Axis> {
        Ok(&axes[Self::index(axes, name)?])
    }

    /// [`find`](Self::find), giving the axis' place among `axes`.
    pub fn index(axes: &[Axis], name: &str) -> Result<usize> {
        axes.iter().position(|axis| axis.name == name).ok_or_else(|| {
            let hint = suggest(name, axes.iter().map(|axis| &axis.name));
            Error::new(ErrorKind::InvalidInput, format!("there is no axis `{name}`; {hint}"))
        })
    }

    /// The whole number of steps nearest to `target` that is inside the range, for drivers that
    /// count steps: plain rounding can put a move to the limit just beyond it.
    pub fn to_steps(&self, target: f64) -> Result<i64> {
        self.check_target(target)?;
        let low = (self.range.start() / self.step - ROUNDING).ceil();
        let high = (self.range.end() / self.step + ROUNDING).floor();
        Ok((target / self.step).round().max(low).min(high) as i64)
    }

    /// `distance`, less whole turns if the axis wraps.
    pub fn shortest_way(&self, distance: f64) -> f64 {
        if self.wrap { distance - TAU * (distance / TAU).round() } else { distance }
    }

    /// `position`, which if the axis wraps is brought into the range by the fewest whole turns.
    pub fn fold(&self, position: f64) -> f64 {
        let (low, high) = (*self.range.start(), *self.range.end());
        match self.wrap && position.is_finite() {
            true if position < low => (low + (position - low).rem_euclid(TAU)).min(high),
            true if position > high => (high - (high - position).rem_euclid(TAU)).max(low),
            _ => position,
        }
    }

    /// Whether its range is one of angles, and leaves out no direction.
    pub fn spans_a_turn(&self) -> bool {
        self.dimension == Dimension::Angle
            && self.range.end() - self.range.start() >= TAU - self.step * (1.0 + ROUNDING)
    }

    /// Refuses a target that is not a number or lies outside the range.
    pub fn check_target(&self, target: f64) -> Result<()> {
        if !target.is_finite() {
            let message = format!("the target is {target}; give a finite number");
            return Err(self.error(ErrorKind::InvalidInput, message));
        }
        let (low, high, slack) = (*self.range.start(), *self.range.end(), ROUNDING * self.step);
        if target < low - slack || target > high + slack {
            let [target, low, high] = [target, low, high].map(|value| self.show(value));
            let message = format!("{target} is out of range; choose a target from {low} to {high}");
            return Err(self.error(ErrorKind::OutOfRange, message));
        }
        Ok(())
    }

    /// Refuses a move from `now` to `target` that must not start.
    pub(crate) fn admit(&self, now: &AxisStatus, target: f64) -> Result<()> {
        self.check_target(target)?;
        self.check_referenced(now)?;
        if now.blocks(target) && !self.is_below_step(target - now.position) {
            let message = "it sits on a limit switch in that direction; move it the other way";
            return Err(self.error(ErrorKind::LimitSwitch, message));
        }
        Ok(())
    }

    pub(crate) fn check_referenced(&self, now: &AxisStatus) -> Result<()> {
        if self.require_reference && !now.referenced {
            let message = "it is not referenced, so its position is unknown; reference it first";
            return Err(self.error(ErrorKind::NotReferenced, message));
        }
        Ok(())
    }

    /// Whether `distance` is less than the device can move.
    pub fn is_below_step(&self, distance: f64) -> bool {
        self.shortest_way(distance).abs() < self.step * (1.0 - ROUNDING)
    }

    pub(crate) fn is_within_tolerance(&self, distance: f64) -> bool {
        self.shortest_way(distance).abs() <= self.tolerance.max(self.step) * (1.0 + ROUNDING)
    }

    /// Refuses a description from which no deadline or limit can be worked out.
    pub fn validate(&self) -> Result<()> {
        let (low, high) = (*self.range.start(), *self.range.end());
        let positive = |value: f64| value.is_finite() && value > 0.0;
        let problem = if !(low.is_finite() && high.is_finite() && low <= high) {
            "its range must be two finite values, the lower first"
        } else if !positive(self.step) {
            "its step must be greater than zero"
        } else if !positive(self.speed) || !self.search_speed.is_none_or(positive) {
            "its speed must be greater than zero"
        } else if !(self.tolerance.is_finite() && self.tolerance >= 0.0) {
            "its tolerance must not be negative"
        } else if !self.largest_step.is_none_or(|largest| largest >= 4.0 * self.step) {
            "its largest step must be at least four of its steps"
        } else if self.wrap && !self.spans_a_turn() {
            "to wrap, its range must be angles that span a whole turn"
        } else if !self.backlash.is_finite() {
            "its backlash must be finite"
        } else {
            return Ok(());
        };
        Err(self.error(ErrorKind::InvalidInput, problem))
    }

    /// `value` with a unit that suits it, for messages.
    pub fn show(&self, value: f64) -> String {
        self.dimension.show(value)
    }

    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).on_axis(&self.name)
    }
}
