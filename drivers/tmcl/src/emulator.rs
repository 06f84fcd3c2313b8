//! A TMCM-6110, moving any actuator.

use std::collections::BTreeMap;

use parfocal_hal::{Limit, async_trait};
use parfocal_link::emulator::{Emulator, Faults, Motor};

use crate::codec::{self, DONE, Frame, LENGTH, axis, bank, opcode, search};

/// Model 6110, firmware 1.09.
const IDENTITY: i32 = 0x17DE_0109;
const HOST: u8 = 2;
// Statuses.
const BAD_CHECKSUM: u8 = 1;
const BAD_OPCODE: u8 = 2;
const BAD_TYPE: u8 = 3;
const BAD_VALUE: u8 = 4;
const UNAVAILABLE: u8 = 6;
// Parameters and opcodes that only other clients use.
const TARGET: u8 = 0;
const REACHED: u8 = 8;
const MICROSTEPS: u8 = 140;
const STORE_AXIS: u8 = 7;

/// The device side of TMCL.
///
/// Its faults: `no-supply`; `stall`, which stops a motor and flags it while a search still claims
/// to run; `no-ramp`, an acceleration of 0 until it is restored; `dead-switch`; and `input-0`,
/// which raises digital input 0.
#[derive(Debug)]
pub struct TmclEmulator {
    address: u8,
    motors: BTreeMap<u8, Channel>,
    /// By bank and number.
    globals: BTreeMap<[u8; 2], i32>,
    outputs: BTreeMap<u8, i32>,
}

#[derive(Debug)]
struct Channel {
    motor: Motor,
    parameters: BTreeMap<u8, i32>,
    stored: BTreeMap<u8, i32>,
    /// The counter stands still during a search.
    searching_from: Option<i32>,
    is_restored: bool,
}

impl TmclEmulator {
    /// A board at `address`, with motors by number that count in microsteps.
    pub fn new(address: u8, motors: impl IntoIterator<Item = (u8, Motor)>) -> Self {
        let channel = |motor: Motor| {
            let fits = |divisor: &i32| {
                motor.speed() / codec::speed_unit(*divisor) <= codec::TOP_SPEED.into()
            };
            let divisor = (0..=13).rfind(fits).unwrap_or(0);
            let speed =
                ((motor.speed() / codec::speed_unit(divisor)) as i32).clamp(1, codec::TOP_SPEED);
            let defaults = [
                (axis::TOP_SPEED, speed),
                (axis::PULSE_DIVISOR, divisor),
                (axis::ACCELERATION, 500),
                (MICROSTEPS, 8),
            ];
            let parameters = BTreeMap::from(defaults);
            Channel {
                motor,
                stored: parameters.clone(),
                parameters,
                searching_from: None,
                is_restored: false,
            }
        };
        let motors = motors.into_iter().map(|(number, motor)| (number, channel(motor))).collect();
        Self { address, motors, globals: BTreeMap::new(), outputs: BTreeMap::new() }
    }

    /// The value of the reply, or the status of the refusal.
    async fn execute(&mut self, request: Frame, faults: &Faults) -> Result<i32, u8> {
        let Frame { head: [_, opcode, kind, which], value } = request;
        match (opcode, kind, which) {
            (opcode::IDENTIFY, 1, _) => Ok(IDENTITY),
            (opcode::IDENTIFY, ..) => Err(BAD_TYPE),
            (opcode::GET_INPUT, codec::SUPPLY, bank::ANALOGUE_IN) => {
                Ok(if faults.is_set("no-supply") { 46 } else { 240 })
            }
            (opcode::GET_INPUT, _, bank::DIGITAL_OUT) => Ok(*self.outputs.get(&kind).unwrap_or(&0)),
            (opcode::GET_INPUT, 0, bank::DIGITAL_IN) => Ok(faults.is_set("input-0").into()),
            (opcode::GET_INPUT, ..) => Ok(0),
            (opcode::SET_OUTPUT, _, bank::DIGITAL_OUT) => {
                Ok(*self.outputs.entry(kind).insert_entry(value).get())
            }
            (opcode::SET_GLOBAL, ..) => {
                Ok(*self.globals.entry([which, kind]).insert_entry(value).get())
            }
            (opcode::GET_GLOBAL, ..) => match self.globals.get(&[which, kind]) {
                None if [which, kind] == [bank::USER, codec::REFERENCED] => {
                    self.found_referenced().await
                }
                value => Ok(*value.unwrap_or(&0)),
            },
            (1..=8 | opcode::SEARCH, ..) => {
                let is_powered = self.outputs.get(&0) == Some(&1) && !faults.is_set("dead-switch");
                let channel = self.motors.get_mut(&which).ok_or(BAD_VALUE)?;
                channel.execute(request, is_powered, faults).await
            }
            _ => Err(BAD_OPCODE),
        }
    }

    /// The variable as an earlier program would have left it.
    async fn found_referenced(&self) -> Result<i32, u8> {
        let mut mask = 0;
        for (number, channel) in &self.motors {
            let is_referenced = channel.motor.status().await.map_err(|_| UNAVAILABLE)?.referenced;
            mask |= u16::from(is_referenced).unbounded_shl((*number).into());
        }
        Ok(codec::referenced_variable(mask))
    }
}

impl Channel {
    async fn execute(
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
        if !now.moving && !is_stalled {
            self.searching_from = None;
        }
        let position = self.searching_from.unwrap_or(now.position.round() as i32);
        let stored = *self.parameters.get(&kind).unwrap_or(&0);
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
                done(self.motor.start_reference().await)
            }
            (opcode::SEARCH, search::ABORT) => match self.searching_from.take() {
                Some(_) => done(self.motor.stop().await),
                None => Ok(0),
            },
            (opcode::SEARCH, search::STATUS) => Ok(self.searching_from.is_some().into()),
            (opcode::SET_AXIS, axis::TOP_SPEED) if !(0..=codec::TOP_SPEED).contains(&value) => {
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
                axis::POSITION => position,
                axis::ACTUAL_SPEED if now.moving => {
                    let is_down = self.searching_from.is_some()
                        || self.parameters.get(&TARGET) < Some(&position);
                    self.parameters[&axis::TOP_SPEED].max(1) * if is_down { -1 } else { 1 }
                }
                axis::ACCELERATION if faults.is_set("no-ramp") && !self.is_restored => 0,
                REACHED => (!now.moving
                    && *self.parameters.get(&TARGET).unwrap_or(&position) == position)
                    .into(),
                axis::LEFT_SWITCH => (is_powered && now.limit == Some(Limit::Low)).into(),
                axis::RIGHT_SWITCH => (is_powered && now.limit != Some(Limit::Low)).into(),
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

#[async_trait]
impl Emulator for TmclEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let bytes: Vec<u8> = (input.len() >= LENGTH).then(|| input.drain(..LENGTH).collect())?;
        let result = match Frame::decode(&bytes) {
            // Nine zeros are how clients find a board, whatever its address.
            Some(Frame { head: [0, 0, 0, 0], .. }) => Err(BAD_OPCODE),
            Some(request) if request.head[0] == self.address => self.execute(request, faults).await,
            Some(_) => return Some(Vec::new()),
            None => {
                input.clear();
                Err(BAD_CHECKSUM)
            }
        };
        let (status, value) = result.map_or_else(|status| (status, 0), |value| (DONE, value));
        Some(Frame { head: [HOST, self.address, status, bytes[1]], value }.encode().into())
    }

    fn faults(&self) -> &'static [&'static str] {
        &["no-supply", "stall", "no-ramp", "dead-switch", "input-0"]
    }
}
