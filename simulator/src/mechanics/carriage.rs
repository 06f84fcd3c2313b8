//! One axis: a motor with a step counter, and a load behind play, scatter and drift.

use std::f64::consts::TAU;
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{Axis, AxisStatus, Limit};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::profile::Profile;
use crate::config::{AxisConfig, Start};
use crate::truth::Travel;

/// What a drive reports while it holds its alarm.
pub(crate) const ALARM: &str = "following error; reference it to clear the alarm";

/// Positions are in the coordinates of the referenced axis, whatever the counter reads.
#[derive(Debug)]
pub(crate) struct Carriage {
    axis: Axis,
    config: AxisConfig,
    motor: Profile,
    /// What the counter reads, less the motor's position. Zero once referenced.
    counter_offset: f64,
    /// The part of that offset which comes from lost steps, and which the controller knows nothing of.
    lost_steps: f64,
    has_alarm: bool,
    /// Seconds since the motor's latest move ended; `None` before the first, and during one.
    rested_for: Option<f64>,
    referenced: bool,
    referencing: bool,
    /// The end of travel that cuts the present move short.
    blocked: Option<Limit>,
    /// Where the gears have pushed the load: within half the backlash of the motor.
    load: f64,
    /// The value of `load` at which, before any scatter or drift, the axis is aligned.
    focus: f64,
    scatter: f64,
    drift_speed: f64,
    drift: f64,
    travel: Travel,
    rng: ChaCha8Rng,
}

impl Carriage {
    /// An axis that is `misalignment` past its focus when engaged.
    pub(crate) fn new(
        name: &str,
        config: &AxisConfig,
        start: Start,
        misalignment: f64,
        mut rng: ChaCha8Rng,
    ) -> Self {
        let [low, high] = config.range;
        let mut axis = Axis::new(name, low.0..=high.0, config.step.0, config.speed.0);
        // Its status tells the truth at once, unless its flag drops while it still swings.
        if config.ringing.0 == 0.0 {
            axis.latency = Duration::ZERO;
        }
        let engaged = on_step(&axis, config.engaged.0);
        let position = if start == Start::Parked { 0.0 } else { engaged };
        // Nobody knows from which side the last move came.
        let slack = config.backlash.0 * (rng.random::<f64>() - 0.5);
        Self {
            axis,
            config: config.clone(),
            motor: Profile::at_rest(position, config.speed.0, config.acceleration.0),
            counter_offset: if start == Start::Unreferenced { -position } else { 0.0 },
            lost_steps: 0.0,
            has_alarm: false,
            rested_for: None,
            referenced: start != Start::Unreferenced,
            referencing: false,
            blocked: None,
            load: position + slack,
            focus: engaged + slack - misalignment / (1.0 + config.scale_error),
            scatter: 0.0,
            drift_speed: if rng.random() { config.drift.0 } else { -config.drift.0 },
            drift: 0.0,
            travel: Travel { commanded: None, reached: position..=position },
            rng,
        }
    }

    /// The same axis, counting a radian for each metre.
    pub(crate) fn turning(mut self) -> Self {
        self.axis.dimension = Dimension::Angle;
        self
    }

    pub(crate) fn axis(&self) -> &Axis {
        &self.axis
    }

    pub(crate) fn travel(&self) -> &Travel {
        &self.travel
    }

    pub(crate) fn position(&self) -> f64 {
        self.motor.position()
    }

    /// The position as a referenced controller counts it, with the steps that it has lost.
    pub(crate) fn counted(&self) -> f64 {
        self.position() + self.lost_steps
    }

    /// Makes the counter read `distance` more than the truth, until the next reference search.
    pub(crate) fn lose_steps(&mut self, distance: f64) {
        let distance = (distance / self.axis.step).round() * self.axis.step;
        self.counter_offset += distance;
        self.lost_steps += distance;
    }

    /// Halts the motor, which then takes no move until a reference search.
    pub(crate) fn raise_alarm(&mut self) {
        self.stop(true);
        self.has_alarm = true;
    }

    pub(crate) fn has_alarm(&self) -> bool {
        self.has_alarm
    }

    /// How far the load can still swing from where it will rest.
    pub(crate) fn ringing(&self) -> f64 {
        let left = |seconds: f64| (-seconds / self.config.ringing_decay.0).exp();
        self.config.ringing.0 * self.rested_for.map_or(0.0, left)
    }

    /// How far it has swung at this instant.
    fn swing(&self) -> f64 {
        let turns = self.rested_for.unwrap_or(0.0) / self.config.ringing_period.0;
        self.ringing() * (TAU * turns).sin()
    }

    pub(crate) fn is_moving(&self) -> bool {
        self.motor.is_moving()
    }

    /// How far the load is past the focus, in the axis' own direction.
    pub(crate) fn misalignment(&self) -> f64 {
        (self.load - self.focus) * self.scale() + self.scatter + self.drift + self.swing()
    }

    /// Shifts the focus so that the load is `misalignment` past it.
    pub(crate) fn misalign(&mut self, misalignment: f64) {
        self.focus += (self.misalignment() - misalignment) / self.scale();
    }

    /// The load's true travel for each metre that the motor counts.
    fn scale(&self) -> f64 {
        1.0 + self.config.scale_error
    }

    /// The misalignment in the direction of the optics, which a reversed axis runs against.
    pub(crate) fn displacement(&self) -> f64 {
        if self.config.reversed { -self.misalignment() } else { self.misalignment() }
    }

    /// What the controller reports.
    pub(crate) fn status(&self) -> AxisStatus {
        let counter = self.position() + self.swing() + self.counter_offset;
        let steps = (counter / self.axis.step).round();
        let mut status = AxisStatus::new(steps * self.axis.step, self.is_moving());
        status.referenced = self.referenced;
        status.limit = self.blocked.filter(|_| !self.is_moving());
        status.fault = self.has_alarm.then(|| ALARM.into());
        status
    }

    /// Notes a target, whether or not it is then accepted.
    pub(crate) fn note_command(&mut self, target: f64) {
        let (low, high) = self.travel.commanded.take().unwrap_or(target..=target).into_inner();
        self.travel.commanded = Some(low.min(target)..=high.max(target));
    }

    /// Heads for where the counter reads `target`, as far as the ends of travel allow.
    pub(crate) fn start_move(&mut self, target: f64) {
        let wanted = target - self.counter_offset;
        let reachable = on_step(&self.axis, wanted);
        self.aim(reachable);
        if (wanted - reachable).abs() > self.axis.step {
            self.blocked = Some(if wanted < reachable { Limit::Low } else { Limit::High });
        }
    }

    pub(crate) fn start_reference(&mut self) {
        self.has_alarm = false;
        self.aim(0.0);
        (self.referenced, self.referencing) = (false, true);
        self.run(0.0, false);
    }

    /// Brakes, and rests on the nearest step.
    pub(crate) fn stop(&mut self, stalled: bool) {
        if !self.is_moving() {
            return;
        }
        if stalled {
            self.motor.seize();
        }
        self.aim(on_step(&self.axis, self.motor.stopping_point()));
        // All that is left of a stalled move is a fraction of a step, which must not keep it busy.
        while let Some(seconds) = self.next_change().filter(|_| stalled) {
            self.motor.run(seconds);
        }
    }

    /// Seconds for which the motor is sure not to reverse; `None` at rest.
    pub(crate) fn next_change(&self) -> Option<f64> {
        self.motor.next_change()
    }

    /// Lets `seconds` pass, which unless `stalled` must not pass the next change.
    pub(crate) fn run(&mut self, seconds: f64, stalled: bool) {
        self.drift += self.drift_speed * seconds;
        let was_moving = self.is_moving();
        if !stalled {
            self.motor.run(seconds);
        }
        self.rested_for = match was_moving {
            true => (!self.is_moving()).then_some(0.0),
            false => self.rested_for.map(|before| before + seconds),
        };
        let (motor, play) = (self.position(), self.config.backlash.0 / 2.0);
        self.load = self.load.clamp(motor - play, motor + play);
        let reached = &self.travel.reached;
        self.travel.reached = reached.start().min(motor)..=reached.end().max(motor);
        if self.referencing && !self.is_moving() {
            (self.counter_offset, self.referenced, self.referencing) = (0.0, true, false);
            self.lost_steps = 0.0;
        }
    }

    fn aim(&mut self, target: f64) {
        (self.referencing, self.blocked) = (false, None);
        self.motor.aim(target);
        if self.is_moving() {
            self.scatter = self.config.repeatability.0 * self.rng.sample::<f64, _>(StandardNormal);
        }
    }
}

/// The step within the range that is nearest to `position`.
fn on_step(axis: &Axis, position: f64) -> f64 {
    let inside = position.clamp(*axis.range.start(), *axis.range.end());
    axis.to_steps(inside).map_or(inside, |steps| steps as f64 * axis.step)
}
