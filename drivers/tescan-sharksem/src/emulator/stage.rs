//! The functions whose names begin with `Stg`.

use std::collections::BTreeMap;
use std::time::Duration;

use parfocal_link::emulator::{Faults, Motor};
use tokio::time::Instant;

use crate::StageAxis;
use crate::codec::{Fields, floats, ints};

/// How often the position of a moving stage is refreshed.
const REFRESH: Duration = Duration::from_millis(500);
/// How long the `lagging` stage claims to be idle after taking a move.
const LAG: Duration = Duration::from_millis(100);
/// Degrees in a turn.
const TURN: f64 = 360.0;

pub(super) struct Stage {
    motors: BTreeMap<StageAxis, Motor>,
    moved_at: Option<Instant>,
    /// The position that is given out, and when it was read.
    shown: ([f64; 5], Instant),
}

/// A rotation that goes all the way round counts from 0 to 360.
fn is_endless(axis: StageAxis, motor: &Motor) -> bool {
    axis == StageAxis::Rotation && motor.range().end() - motor.range().start() > TURN - 1e-6
}

impl Stage {
    pub(super) fn new(motors: BTreeMap<StageAxis, Motor>) -> Self {
        Self { motors, moved_at: None, shown: ([0.0; 5], Instant::now()) }
    }

    pub(super) async fn execute(
        &mut self,
        name: &str,
        given: &mut Fields<'_>,
        faults: &Faults,
    ) -> Option<Vec<u8>> {
        let (mut position, mut limits, mut is_busy) = ([0.0; 5], [[0.0; 2]; 5], false);
        for (axis, motor) in &self.motors {
            let (status, index) = (motor.status().await.ok()?, *axis as usize);
            is_busy |= status.moving;
            (position[index], limits[index]) = match is_endless(*axis, motor) {
                true => (status.position.rem_euclid(TURN), [0.0, TURN]),
                false => (status.position, motor.range().into_inner().into()),
            };
        }
        if !is_busy || self.shown.1.elapsed() >= REFRESH {
            self.shown = (position, Instant::now());
        }
        let is_calibrated = !faults.is_set("uncalibrated");
        let lags = faults.is_set("lagging") && self.moved_at.is_some_and(|at| at.elapsed() < LAG);
        match name {
            "StgGetPosition" => return Some(floats(&self.shown.0)),
            "StgIsBusy" => return Some(ints(&[(is_busy && !lags).into()])),
            "StgIsCalibrated" => return Some(ints(&[is_calibrated.into()])),
            "StgGetLimits" if !faults.is_set("old-protocol") => {
                return Some(floats(limits.as_flattened()));
            }
            "StgStop" => {
                for motor in self.motors.values() {
                    motor.stop().await.ok()?;
                }
            }
            "StgMoveTo" if is_busy || !is_calibrated || faults.is_set("ignores-moves") => {}
            "StgMoveTo" => {
                let targets: Vec<f64> = std::iter::from_fn(|| given.float()).collect();
                for (axis, motor) in &self.motors {
                    let Some(&target) = targets.get(*axis as usize) else { break };
                    let is_past = is_endless(*axis, motor) && target > *motor.range().end();
                    motor.start_move(if is_past { target - TURN } else { target }).await.ok()?;
                }
                self.moved_at = Some(Instant::now());
            }
            _ => return None,
        }
        Some(Vec::new())
    }
}
