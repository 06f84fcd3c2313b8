//! A motor's trapezoidal speed profile.

use std::collections::VecDeque;

/// A stretch of constant acceleration, within which the motor never reverses.
#[derive(Debug, Clone, Copy)]
struct Ramp {
    seconds: f64,
    acceleration: f64,
}

/// A motor and what is left of its present move.
#[derive(Debug, Clone)]
pub(super) struct Profile {
    position: f64,
    velocity: f64,
    target: f64,
    ramps: VecDeque<Ramp>,
    speed: f64,
    acceleration: f64,
}

impl Profile {
    pub(super) fn at_rest(position: f64, speed: f64, acceleration: f64) -> Self {
        Self {
            position,
            velocity: 0.0,
            target: position,
            ramps: VecDeque::new(),
            speed,
            acceleration,
        }
    }

    pub(super) fn position(&self) -> f64 {
        self.position
    }

    pub(super) fn is_moving(&self) -> bool {
        !self.ramps.is_empty()
    }

    /// Seconds until the acceleration next changes.
    pub(super) fn next_change(&self) -> Option<f64> {
        self.ramps.front().map(|ramp| ramp.seconds)
    }

    /// Where braking now would end.
    pub(super) fn stopping_point(&self) -> f64 {
        self.position + self.velocity * self.velocity.abs() / (2.0 * self.acceleration)
    }

    /// Loses all speed at once, as a stalled motor has.
    pub(super) fn seize(&mut self) {
        self.velocity = 0.0;
    }

    /// Heads for `target` from the present position and speed.
    pub(super) fn aim(&mut self, target: f64) {
        let (a, stop) = (self.acceleration, self.stopping_point());
        let (mut from, mut speed) = (self.position, self.velocity.abs());
        let direction = 1f64.copysign(target - stop);
        self.ramps.clear();
        self.target = target;
        if self.velocity * direction < 0.0 {
            self.push(speed / a, direction * a);
            (from, speed) = (stop, 0.0);
        }
        // Speeding up to `peak` takes (peak² - speed²) / 2a of the distance, and braking peak² / 2a.
        let distance = (target - from).abs();
        let peak = (a * distance + speed * speed / 2.0).sqrt().min(self.speed);
        let cruise = distance - (peak * peak - speed * speed / 2.0) / a;
        self.push((peak - speed) / a, direction * a);
        self.push(cruise / peak, 0.0);
        self.push(peak / a, -direction * a);
    }

    /// Runs for `seconds`, which must not pass [`next_change`](Self::next_change).
    pub(super) fn run(&mut self, seconds: f64) {
        let Some(ramp) = self.ramps.front_mut() else { return };
        self.position += (self.velocity + ramp.acceleration * seconds / 2.0) * seconds;
        self.velocity += ramp.acceleration * seconds;
        ramp.seconds -= seconds;
        if ramp.seconds <= 0.0 {
            self.ramps.pop_front();
        }
        if self.ramps.is_empty() {
            (self.position, self.velocity) = (self.target, 0.0);
        }
    }

    fn push(&mut self, seconds: f64, acceleration: f64) {
        if seconds > 0.0 {
            self.ramps.push_back(Ramp { seconds, acceleration });
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_retargeted_move_arrives_smoothly(
            first in -1.0..1.0f64, second in -1.0..1.0f64, change in 0.0..3.0f64,
        ) {
            let mut motor = Profile::at_rest(0.0, 0.5, 2.0);
            for (target, mut left) in [(first, change), (second, f64::INFINITY)] {
                motor.aim(target);
                while let Some(ramp) = motor.next_change().filter(|_| left > 0.0) {
                    let (before, seconds) = (motor.clone(), ramp.min(left));
                    motor.run(seconds);
                    left -= seconds;
                    let mean_speed = (before.velocity + motor.velocity) / 2.0;
                    prop_assert!((motor.position - before.position - mean_speed * seconds).abs() < 1e-9);
                    prop_assert!((motor.velocity - before.velocity).abs() <= 2.0 * seconds + 1e-9);
                    prop_assert!(motor.velocity.abs() <= 0.5 + 1e-9);
                    prop_assert!(motor.velocity * before.velocity > -1e-9);
                }
            }
            prop_assert_eq!(motor.position, second);
        }
    }
}
