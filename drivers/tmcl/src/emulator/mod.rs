//! A TMCM board, moving any actuator.

mod channel;

use std::collections::BTreeMap;

use parfocal_hal::async_trait;
use parfocal_link::emulator::{Emulator, Faults, Motor};

use crate::codec::{self, DONE, Frame, LENGTH, bank, opcode};
use channel::Channel;

/// Version 1.09.
const FIRMWARE: i32 = 0x0109;
const HOST: u8 = 2;
// Statuses.
const BAD_CHECKSUM: u8 = 1;
const BAD_OPCODE: u8 = 2;
const BAD_TYPE: u8 = 3;
const BAD_VALUE: u8 = 4;
const UNAVAILABLE: u8 = 6;
/// The opcode that stores a global parameter, which only other clients use.
const STORE_GLOBAL: u8 = 11;
/// The user variables that outlast the power.
const STORED_VARIABLES: u8 = 56;

/// The device side of TMCL.
///
/// Its faults: `no-supply`; `stall`, which stops a motor and flags it while a search still claims
/// to run; `no-ramp`, an acceleration of 0 until it is restored; `dead-switch`; `power-cut`,
/// during which it forgets all that it does not store; and `input-0`, which raises digital input 0.
#[derive(Debug)]
pub struct TmclEmulator {
    address: u8,
    model: i32,
    motors: BTreeMap<u8, Channel>,
    /// By bank and number.
    globals: BTreeMap<[u8; 2], i32>,
    outputs: BTreeMap<u8, i32>,
}

impl TmclEmulator {
    /// A TMCM-6110 at `address`, with motors by number that count in microsteps.
    pub fn new(address: u8, motors: impl IntoIterator<Item = (u8, Motor)>) -> Self {
        let motors = motors.into_iter().map(|(number, motor)| (number, Channel::new(motor, false)));
        let (globals, outputs) = Default::default();
        Self { address, model: 6110, motors: motors.collect(), globals, outputs }
    }

    /// Makes it another model, such as 3214.
    #[must_use]
    pub fn with_model(mut self, model: u16) -> Self {
        self.model = model.into();
        let is_newer = codec::NEWER_MODELS.contains(&self.model);
        for channel in self.motors.values_mut() {
            *channel = Channel::new(channel.motor.clone(), is_newer);
        }
        self
    }

    fn lose_power(&mut self) {
        self.motors.values_mut().for_each(Channel::lose_power);
        self.outputs.clear();
        self.globals.retain(|[bank, number], _| *bank != bank::USER || *number < STORED_VARIABLES);
        self.globals.insert([bank::USER, codec::REFERENCED], 0);
    }

    /// The value of the reply, or the status of the refusal.
    async fn execute(&mut self, request: Frame, faults: &Faults) -> Result<i32, u8> {
        let Frame { head: [_, opcode, kind, which], value } = request;
        if faults.is_set("power-cut") {
            self.lose_power();
        }
        match (opcode, kind, which) {
            (opcode::IDENTIFY, 1, _) => Ok(self.model << 16 | FIRMWARE),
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
            (opcode::SET_OUTPUT, 0, bank::DIGITAL_IN) | (STORE_GLOBAL, ..) => Ok(value),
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
                // Any output may be the one that powers the switches.
                let is_powered =
                    self.outputs.values().any(|level| *level == 1) && !faults.is_set("dead-switch");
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
        &["no-supply", "stall", "no-ramp", "dead-switch", "power-cut", "input-0"]
    }
}
