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

/// The signs of motion that an axis has given: its flag, or a position that changes.
pub(super) struct Trace<'a> {
    pub(super) axis: &'a Axis,
    commanded: Instant,
    /// When the latest poll was sent. Its answer can be no older than that, less the latency.
    asked: Instant,
    last_motion: Instant,
    quiet_polls: u32,
    /// The lowest and highest reading. Only a reading beyond them is motion, so flicker is not.
    extent: Option<[f64; 2]>,
}

impl<'a> Trace<'a> {
    /// Starts when the device has accepted a command.
    pub(super) fn start(axis: &'a Axis) -> Self {
        let now = Instant::now();
        Self { axis, commanded: now, asked: now, last_motion: now, quiet_polls: 0, extent: None }
    }

    /// Takes in the answer to a poll that was sent at `asked`.
    pub(super) fn observe(&mut self, asked: Instant, now: &AxisStatus) {
        let was_trusted = self.is_trusted();
        self.asked = asked;
        let [low, high] = self.extent.get_or_insert([now.position; 2]);
        let is_new_place = (*low - now.position).max(now.position - *high) > self.axis.step / 4.0;
        if is_new_place {
            *low = low.min(now.position);
            *high = high.max(now.position);
        }
        if self.is_trusted() && !was_trusted {
            // A reading that was false must not hide the axis' true passage through that place.
            self.extent = Some([now.position; 2]);
            self.quiet_polls = 0;
        }
        if now.moving || is_new_place {
            self.last_motion = Instant::now();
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

    /// The time within which an axis that is travelling is sure to show its next step.
    fn two_steps(&self) -> Duration {
        bounded(2.0 * self.axis.step / self.axis.speed)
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
        }
    }

    pub(super) fn observe(&mut self, asked: Instant, now: &AxisStatus) {
        self.trace.observe(asked, now);
        self.was_seen_between |= !self.reads(now, self.start) && !self.reads(now, self.target);
        if now.moving {
            self.last_busy = Some(Instant::now());
        }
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
        self.reads(now, self.target) || (is_near && is_final && (has_left || !self.must_leave))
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
