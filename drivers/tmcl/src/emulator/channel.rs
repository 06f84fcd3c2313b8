//! One motor of the emulated board.

use std::collections::BTreeMap;
use std::time::Duration;

use parfocal_hal::Limit;
use parfocal_link::emulator::{Faults, Motor};
use tokio::time::Instant;

use super::{BAD_TYPE, BAD_VALUE, UNAVAILABLE};
use crate::codec::{self, Frame, Switches, axis, opcode, search};

// Parameters and opcodes that only other clients use.
const TARGET: u8 = 0;
const REACHED: u8 = 8;
const MICROSTEPS: u8 = 140;
const STORE_AXIS: u8 = 7;
/// The status of a running search, and the one that it ends with. Boards count up as they go.
const PHASES: [i32; 2] = [1, 10];

#[derive(Debug)]
pub(super) struct Channel {
    pub(super) motor: Motor,
    parameters: BTreeMap<u8, i32>,
    stored: BTreeMap<u8, i32>,
    /// The counter stands still during a search.
    searching_from: Option<i32>,
    /// When a search that is slower than the motor will end.
    search_ends: Instant,
    is_restored: bool,
    /// Whether speeds are in microsteps per second.
    is_newer: bool,
}

impl Channel {
    pub(super) fn new(motor: Motor, is_newer: bool) -> Self {
        let fits =
            |divisor: &i32| motor.speed() / codec::speed_unit(*divisor) <= codec::TOP_SPEED.into();
        let divisor = (0..=13).rfind(fits).unwrap_or(0);
        let speed = match is_newer {
            true => (motor.speed() as i32).max(1),
            false => {
                ((motor.speed() / codec::speed_unit(divisor)) as i32).clamp(1, codec::TOP_SPEED)
            }
        };
        let parameters = BTreeMap::from([
            (axis::TOP_SPEED, speed),
            (axis::PULSE_DIVISOR, divisor),
            (axis::ACCELERATION, 500),
            (axis::SEARCH_MODE, 1),
            (axis::SEARCH_SPEED, speed),
            (MICROSTEPS, 8),
        ]);
        Self {
            motor,
            stored: parameters.clone(),
            parameters,
            searching_from: None,
            search_ends: Instant::now(),
            is_restored: false,
            is_newer,
        }
    }

    pub(super) fn lose_power(&mut self) {
        self.parameters = self.stored.clone();
    }

    /// How long a search from `position` takes at the search speed.
    fn search_time(&self, position: i32) -> Duration {
        let unit = match self.is_newer {
            true => 1.0,
            false => codec::speed_unit(self.parameters[&axis::PULSE_DIVISOR]),
        };
        let speed = f64::from(self.parameters[&axis::SEARCH_SPEED].max(1)) * unit;
        Duration::from_secs_f64(f64::from(position).abs() / speed)
    }

    pub(super) async fn execute(
        &mut self,
        request: Frame,
        is_powered: bool,
        faults: &Faults,
    ) -> Result<i32, u8> {
        let Frame { head: [_, opcode, kind, _], value } = request;
        let now = self.motor.status().await.map_err(|_| UNAVAILABLE)?;
        let is_stalled = faults.is_set("stall");
        if is_stalled && now.moving {
            self.parameters.insert(axis::ERRORS, 1);
            self.motor.stop().await.ok();
        }
        if !now.moving && !is_stalled && Instant::now() >= self.search_ends {
            self.searching_from = None;
        }
        let position = self.searching_from.unwrap_or(now.position.round() as i32);
        let stored = *self.parameters.get(&kind).unwrap_or(&0);
        let has_ends = Switches::of_mode(self.parameters[&axis::SEARCH_MODE]) != Switches::NoEnds;
        let is_lit = is_powered && has_ends;
        let done =
            |result: parfocal_hal::Result<()>| result.map(|()| value).map_err(|_| UNAVAILABLE);

        match (opcode, kind) {
            (1 | 2, _) => {
                done(self.go(if (opcode == 1) == (value > 0) { i32::MAX } else { i32::MIN }).await)
            }
            (opcode::MOVE, 0) | (opcode::SET_AXIS, TARGET) => done(self.go(value).await),
            (opcode::MOVE, 1) => done(self.go(position.saturating_add(value)).await),
            (opcode::STOP, _) => done(self.motor.stop().await),
            (opcode::SEARCH, search::START) => {
                self.searching_from = Some(position);
                self.search_ends = Instant::now() + self.search_time(position);
                done(self.motor.start_reference().await)
            }
            (opcode::SEARCH, search::ABORT) => match self.searching_from.take() {
                Some(_) => done(self.motor.stop().await),
                None => Ok(0),
            },
            (opcode::SEARCH, search::STATUS) => {
                let is_late = !now.moving && !is_stalled;
                Ok(self.searching_from.map_or(0, |_| PHASES[usize::from(is_late)]))
            }
            (opcode::SET_AXIS, axis::TOP_SPEED)
                if !self.is_newer && !(0..=codec::TOP_SPEED).contains(&value) =>
            {
                Err(BAD_VALUE)
            }
            (opcode::SET_AXIS, _) => Ok(*self.parameters.entry(kind).insert_entry(value).get()),
            (STORE_AXIS, _) => Ok(*self.stored.entry(kind).insert_entry(stored).get()),
            (opcode::RESTORE_AXIS, _) => {
                self.is_restored |= kind == axis::ACCELERATION;
                Ok(*self
                    .parameters
                    .entry(kind)
                    .insert_entry(*self.stored.get(&kind).unwrap_or(&0))
                    .get())
            }
            (opcode::GET_AXIS, _) => Ok(match kind {
                axis::POSITION | axis::ENCODER => position,
                axis::ACTUAL_SPEED if now.moving => {
                    let is_down = self.searching_from.is_some()
                        || self.parameters.get(&TARGET) < Some(&position);
                    self.parameters[&axis::TOP_SPEED].max(1) * if is_down { -1 } else { 1 }
                }
                axis::ACCELERATION if faults.is_set("no-ramp") && !self.is_restored => 0,
                REACHED => (!now.moving
                    && *self.parameters.get(&TARGET).unwrap_or(&position) == position)
                    .into(),
                axis::LEFT_SWITCH => (is_lit && now.limit == Some(Limit::Low)).into(),
                axis::RIGHT_SWITCH => (is_lit && now.limit != Some(Limit::Low)).into(),
                axis::ERRORS => self.parameters.remove(&axis::ERRORS).unwrap_or(0),
                _ => stored,
            }),
            _ => Err(BAD_TYPE),
        }
    }

    async fn go(&mut self, target: i32) -> parfocal_hal::Result<()> {
        self.parameters.insert(TARGET, target);
        self.motor.start_move(target.into()).await
    }
}
