//! The way of one axis in a move, with its run-up against backlash.

use std::ops::RangeInclusive;

use crate::{Axis, AxisStatus};

/// From `start` to `target`, by way of a turning point if it needs a run-up. A wrapping axis is
/// planned as if its range had no ends.
#[derive(Clone)]
pub(super) struct Course<'a> {
    pub(super) axis: &'a Axis,
    start: f64,
    pub(super) target: f64,
    /// The direction, 1 or -1, in which the move should end.
    direction: f64,
    /// How far it had already travelled in that direction.
    taken_up: f64,
    /// How far it backs off, behind both `start` and `target`, before it turns round.
    overshoot: f64,
}

impl<'a> Course<'a> {
    /// The straight way. `travel` is the signed distance since the axis last turned round.
    pub(super) fn straight(axis: &'a Axis, start: f64, target: f64, travel: f64) -> Self {
        let direction = if axis.backlash < 0.0 { -1.0 } else { 1.0 };
        let taken_up = (travel * direction).max(0.0);
        Self { axis, start, target, direction, taken_up, overshoot: 0.0 }
    }

    /// Adds the run-up that takes up `backlash` and makes no leg shorter than `shortest`, as far
    /// as `room` and the limit switches allow.
    pub(super) fn with_run_up(
        mut self,
        backlash: f64,
        shortest: f64,
        room: &RangeInclusive<f64>,
        now: &AxisStatus,
    ) -> Self {
        let advance = self.advance();
        let has_play = backlash > 0.0 && (advance < 0.0 || advance + self.taken_up < backlash);
        let is_too_short = advance.abs() + self.axis.step.min(0.5 * shortest) < shortest;
        if has_play || is_too_short {
            let run_up = backlash.max(shortest).max(advance + shortest);
            let turn = (self.target - self.direction * run_up).max(*room.start()).min(*room.end());
            if !now.blocks(turn) {
                self.overshoot = ((self.rear() - turn) * self.direction).max(0.0);
            }
        }
        self
    }

    pub(super) fn overshoot(&self) -> f64 {
        self.overshoot
    }

    pub(super) fn set_overshoot(&mut self, distance: f64) {
        self.overshoot = distance.max(0.0);
    }

    /// Where it turns round, if it does.
    pub(super) fn turn(&self) -> Option<f64> {
        let turn = self.rear() - self.direction * self.overshoot;
        (self.overshoot > 0.0 && !self.axis.is_below_step(self.target - turn)).then_some(turn)
    }

    /// The signed distance since it last turned round, once it has arrived; 0 if it arrives from
    /// the wrong side.
    pub(super) fn final_travel(&self) -> f64 {
        let run_up = match self.turn() {
            Some(turn) => (self.target - turn).abs(),
            None if self.advance() > 0.0 => self.advance() + self.taken_up,
            None => 0.0,
        };
        // The factor keeps rounding from making a full run-up look a hair too short.
        self.direction * run_up * (1.0 + 1e-9)
    }

    fn advance(&self) -> f64 {
        (self.target - self.start) * self.direction
    }

    /// Whichever of `start` and `target` lies further back.
    fn rear(&self) -> f64 {
        if self.advance() < 0.0 { self.target } else { self.start }
    }
}
