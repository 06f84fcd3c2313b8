//! What the polls since a command say about one axis, whose status may mislead for its latency.

use std::time::Duration;

use tokio::time::Instant;

use crate::deadline::bounded;
use crate::{Axis, AxisStatus};

/// Stages pause between the axes of one move, so idleness means "stopped" only after this long.
const PAUSE: Duration = Duration::from_millis(500);
/// Polls in a row that must show no motion before it counts as stopped. On a slow line a single
/// one can span the whole pause.
const QUIET_POLLS: u32 = 3;
/// Steps from its target within which a reading is the target, rounded to a whole step.
const ROUNDED: f64 = 0.51;
/// The share of the tolerance by which a reading may creep and still count as standing.
const CREEP: f64 = 0.25;
/// Seconds of travel at full speed beyond which a change is motion, however wide the tolerance.
const CREEP_TIME: f64 = 5e-3;
/// How long a reading must stand at its target. A swing that is wider than the tolerance and faster
/// than once a second passes through in less.
const STEADY: Duration = Duration::from_millis(50);

/// [`STEADY`], or less for a device whose status misleads only briefly.
pub(super) fn steady_time(latency: Duration) -> Duration {
    STEADY.min(latency / 4)
}

/// The change of reading up to which `axis` counts as standing.
fn creep(axis: &Axis) -> f64 {
    (CREEP * axis.tolerance).min(CREEP_TIME * axis.speed).max(CREEP * axis.step)
}

/// How far from its place the reading of `axis` may flicker: its tolerance, and a step for rounding.
fn flicker(axis: &Axis) -> f64 {
    axis.tolerance.max(axis.step) + axis.step * (1.0 + ROUNDED)
}

/// The lowest and highest of some readings.
#[derive(Clone, Copy)]
struct Extent([f64; 2]);

impl Extent {
    fn at(reading: f64) -> Self {
        Self([reading; 2])
    }

    fn with(self, reading: f64) -> Self {
        Self([self.0[0].min(reading), self.0[1].max(reading)])
    }

    fn width(self) -> f64 {
        self.0[1] - self.0[0]
    }
}

/// The signs of motion that an axis has given: its flag, or a position that changes.
pub(super) struct Trace<'a> {
    pub(super) axis: &'a Axis,
    commanded: Instant,
    /// When the latest poll was sent. Its answer can be no older than that, less the latency.
    asked: Instant,
    last_motion: Instant,
    quiet_polls: u32,
    /// Of all readings. One that lies beyond them by more than creep is motion, so flicker is not.
    extent: Option<Extent>,
    /// Of the readings since the last motion. More than flicker within them is a swing.
    lately: Option<Extent>,
}

impl<'a> Trace<'a> {
    /// Starts when the device has accepted a command.
    pub(super) fn start(axis: &'a Axis) -> Self {
        let now = Instant::now();
        Self {
            axis,
            commanded: now,
            asked: now,
            last_motion: now,
            quiet_polls: 0,
            extent: None,
            lately: None,
        }
    }

    /// Takes in the answer to a poll that was sent at `asked`.
    pub(super) fn observe(&mut self, asked: Instant, now: &AxisStatus) {
        let was_trusted = self.is_trusted();
        self.asked = asked;
        let here = Extent::at(now.position);
        let extent = self.extent.get_or_insert(here);
        let is_new_place = extent.with(now.position).width() > extent.width() + creep(self.axis);
        if is_new_place {
            *extent = extent.with(now.position);
        }
        let lately = self.lately.unwrap_or(here).with(now.position);
        let swings = was_trusted && lately.width() > 2.0 * flicker(self.axis);
        self.lately = Some(lately);
        if self.is_trusted() && !was_trusted {
            // A reading that was false must not hide the axis' true passage through that place.
            (self.extent, self.lately) = (Some(here), Some(here));
            self.quiet_polls = 0;
        }
        if now.moving || is_new_place || swings {
            self.last_motion = Instant::now();
            self.lately = Some(here);
            self.quiet_polls = 0;
        } else {
            self.quiet_polls += 1;
        }
    }

    /// Whether the latest poll came late enough to tell of this command.
    pub(super) fn is_trusted(&self) -> bool {
        self.asked.duration_since(self.commanded) >= self.axis.latency
    }

    pub(super) fn shows_motion(&self) -> bool {
        self.quiet_polls == 0
    }

    /// Whether it has shown no motion for longer than its status can mislead.
    pub(super) fn is_at_rest(&self) -> bool {
        self.quiet_polls > 1 && self.quiet() >= self.axis.latency + self.two_steps().min(PAUSE)
    }

    /// Whether it is not going to move again.
    pub(super) fn has_stopped(&self) -> bool {
        self.quiet_polls >= QUIET_POLLS
            && self.quiet() >= self.axis.latency + self.two_steps().max(PAUSE)
    }

    fn quiet(&self) -> Duration {
        self.asked.duration_since(self.last_motion)
    }

    /// The time within which an axis that is travelling is sure to show that.
    fn two_steps(&self) -> Duration {
        bounded(2.0 * self.axis.step.max(creep(self.axis)) / self.axis.speed)
    }
}

/// The trace of an axis that was sent to a target.
pub(super) struct Journey<'a> {
    pub(super) trace: Trace<'a>,
    pub(super) target: f64,
    start: f64,
    /// Whether staying at `start` is a failure, even though that is within tolerance.
    must_leave: bool,
    last_busy: Option<Instant>,
    /// Whether it has read anything but its start and its target, as a device that measures does.
    was_seen_between: bool,
    /// Since when its readings have done no more than creep, and their extent.
    steady: Option<(Instant, Extent)>,
    /// Since when they have all been at the target, but for flicker.
    near_since: Option<Instant>,
    /// When it last came that near while it called itself idle.
    last_pass: Option<Instant>,
    /// The time between its last two passes: half of a swing.
    half_period: Duration,
}

impl<'a> Journey<'a> {
    /// Starts when the device has accepted the move. `is_repeat` says that the axis was already
    /// sent to this target and came as near as it does.
    pub(super) fn start(axis: &'a Axis, start: f64, target: f64, is_repeat: bool) -> Self {
        // A tolerance of a step, or of the diagonal of two, allows for rounding. A wider one
        // declares a dead band, in which a sound motor may not move either.
        let has_dead_band = axis.tolerance > 1.5 * axis.step;
        Self {
            trace: Trace::start(axis),
            target,
            start,
            must_leave: !(has_dead_band || is_repeat || axis.is_below_step(target - start)),
            last_busy: None,
            was_seen_between: false,
            steady: None,
            near_since: None,
            last_pass: None,
            half_period: Duration::ZERO,
        }
    }

    pub(super) fn observe(&mut self, asked: Instant, now: &AxisStatus) {
        self.trace.observe(asked, now);
        self.was_seen_between |= !self.reads(now, self.start) && !self.reads(now, self.target);
        if now.moving {
            self.last_busy = Some(Instant::now());
        }
        let axis = self.trace.axis;
        let steady = self.steady.map(|(since, extent)| (since, extent.with(now.position)));
        let steady = steady.filter(|(_, extent)| extent.width() <= creep(axis));
        self.steady = steady.or(Some((asked, Extent::at(now.position))));
        if axis.shortest_way(self.target - now.position).abs() > flicker(axis) {
            self.near_since = None;
        } else if self.near_since.is_none() {
            self.near_since = Some(asked);
            if self.trace.is_trusted()
                && !now.moving
                && let Some(before) = self.last_pass.replace(asked)
            {
                self.half_period = asked.duration_since(before);
            }
        }
    }

    /// Whether it has come to the target more than once while it called itself idle.
    pub(super) fn swings(&self) -> bool {
        !self.half_period.is_zero()
    }

    /// Whether it is not going to move again, nor to swing back to its target.
    pub(super) fn has_ended(&self) -> bool {
        let since_pass = self.last_pass.map(|pass| self.trace.asked.duration_since(pass));
        self.trace.has_stopped() && since_pass.is_none_or(|time| time > 2 * self.half_period)
    }

    /// Whether `now`, the latest status observed, shows that it has arrived.
    pub(super) fn has_arrived(&self, now: &AxisStatus) -> bool {
        let axis = self.trace.axis;
        if now.moving || !self.trace.is_trusted() || self.may_be_an_echo() {
            return false;
        }
        let has_left = axis.shortest_way(now.position - self.start).abs() > axis.step / 4.0;
        let is_near = axis.is_within_tolerance(self.target - now.position);
        // Near the target, the reading may be an old one, or one from the last part of the way.
        let is_final = self.trace.is_at_rest() && self.trace.quiet() >= self.trace.two_steps();
        // A stage that swings passes through its target, so one reading there shows nothing.
        let has_lasted = |since: Instant, time| self.trace.asked.duration_since(since) >= time;
        let stands =
            self.steady.is_some_and(|(since, _)| has_lasted(since, steady_time(axis.latency)));
        let stays = self
            .near_since
            .is_some_and(|since| has_lasted(since, axis.latency.max(self.half_period)));
        (self.reads(now, self.target) && stands && (stays || !self.swings()))
            || (is_near && stays && is_final && (has_left || !self.must_leave))
    }

    /// A device that reads back its commanded position has only its flag to show for a move, and
    /// that may drop early.
    fn may_be_an_echo(&self) -> bool {
        let is_recent = |busy| self.trace.asked.duration_since(busy) < self.trace.axis.latency;
        !self.was_seen_between && self.last_busy.is_some_and(is_recent)
    }

    fn reads(&self, now: &AxisStatus, place: f64) -> bool {
        let axis = self.trace.axis;
        axis.shortest_way(place - now.position).abs() <= ROUNDED * axis.step
    }
}
