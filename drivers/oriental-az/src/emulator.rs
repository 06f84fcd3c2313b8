//! An AZ drive, moving any actuator.

use parfocal_hal::async_trait;
use parfocal_link::Modbus;
use parfocal_link::emulator::{Faults, Motor, Refusal, Registers};

use crate::codec::{self, input, output, register};

const OVERLOAD: i32 = 0x30;
const BAD_MOVE: i32 = 0x70;
const FREE: u16 = 1 << 6;
const IN_POSITION: u16 = 1 << 14;
const COMMANDED: u16 = 0x00C6;
/// The low word of the trigger, which ends the operation's registers.
const TRIGGER: u16 = register::OPERATION + 15;

/// One unit for a [`Bus`](parfocal_link::emulator::Bus).
#[derive(Debug)]
pub struct AzEmulator {
    motor: Motor,
    operation: [u16; 16],
    inputs: u16,
    reset: u16,
    alarm: i32,
    is_going_home: bool,
}

impl AzEmulator {
    /// `stall` raises the overload alarm during a move, and `free` holds the wired FREE input.
    pub const FAULTS: &[&str] = &["stall", "free"];

    /// A drive whose motor counts in steps.
    pub fn new(motor: Motor) -> Self {
        Self { motor, operation: [0; 16], inputs: 0, reset: 0, alarm: 0, is_going_home: false }
    }

    fn can_move(&self, faults: &Faults) -> bool {
        self.alarm == 0 && self.inputs & (input::STOP | FREE) == 0 && !faults.is_set("free")
    }

    fn item(&self, index: usize) -> i32 {
        i32::from(self.operation[2 * index]) << 16 | i32::from(self.operation[2 * index + 1])
    }

    async fn start(&mut self) -> Result<(), Refusal> {
        let [kind, steps, speed] = [1, 2, 3].map(|index| self.item(index));
        let origin = match kind {
            codec::ABSOLUTE if speed != 0 => 0.0,
            2 | 3 if speed != 0 => self.motor.status().await?.position,
            _ => {
                self.alarm = BAD_MOVE;
                return Ok(());
            }
        };
        self.is_going_home = false;
        Ok(self.motor.start_move(origin + f64::from(steps)).await?)
    }

    async fn set_inputs(&mut self, inputs: u16, faults: &Faults) -> Result<(), Refusal> {
        let risen = inputs & !std::mem::replace(&mut self.inputs, inputs);
        if inputs & (input::STOP | FREE) != 0 {
            self.is_going_home &= !self.motor.status().await?.moving;
            self.motor.stop().await?;
        } else if risen & input::ZHOME != 0 && self.can_move(faults) {
            self.is_going_home = true;
            if self.motor.start_reference().await.is_err() {
                self.motor.start_move(0.0).await?;
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Registers for AzEmulator {
    async fn read(&mut self, first: u16, count: u16, faults: &Faults) -> Result<Vec<u16>, Refusal> {
        let now = self.motor.status().await?;
        if now.fault.is_some() || (now.moving && faults.is_set("stall")) {
            (self.alarm, self.is_going_home) = (OVERLOAD, false);
            self.motor.stop().await?;
        }
        let outputs = [
            (output::HOME_DONE, self.is_going_home && !now.moving),
            (output::READY, self.can_move(faults) && !now.moving),
            (output::ALARM, self.alarm != 0),
            (if now.moving { output::MOVE } else { IN_POSITION }, true),
        ];
        let outputs: u16 = outputs.iter().map(|(bit, is_set)| bit * u16::from(*is_set)).sum();
        let read = |index| {
            let address = first.checked_add(index)?;
            let item = match address & !1 {
                at @ register::OPERATION..TRIGGER => {
                    self.item(usize::from(at - register::OPERATION) / 2)
                }
                at if at + 1 == register::INPUTS => self.inputs.into(),
                at if at + 1 == register::OUTPUTS => outputs.into(),
                register::ALARM => self.alarm,
                register::ALARM_RESET => self.reset.into(),
                register::POSITION | COMMANDED => now.position.round() as i32,
                _ => return None,
            };
            Some(Modbus::words(item)[usize::from(address & 1)])
        };
        (0..count).map(read).collect::<Option<_>>().ok_or(Refusal::Address)
    }

    async fn write(&mut self, first: u16, values: &[u16], faults: &Faults) -> Result<(), Refusal> {
        for (address, &value) in (first..=u16::MAX).zip(values) {
            match address {
                TRIGGER if i32::from(value) == codec::START && self.can_move(faults) => {
                    self.start().await?
                }
                register::OPERATION..=TRIGGER => {
                    self.operation[usize::from(address - register::OPERATION)] = value
                }
                register::INPUTS => self.set_inputs(value, faults).await?,
                _ if address == register::ALARM_RESET + 1 => {
                    if (std::mem::replace(&mut self.reset, value), value) == (0, 1) {
                        self.alarm = 0;
                    }
                }
                // High words, which hold nothing.
                _ if address == register::ALARM_RESET || address == register::INPUTS - 1 => {}
                _ => return Err(Refusal::Address),
            }
        }
        Ok(())
    }
}
