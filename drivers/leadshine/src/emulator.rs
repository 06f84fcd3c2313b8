//! An iCL-RS drive, moving any actuator.

use std::collections::BTreeMap;

use parfocal_hal::async_trait;
use parfocal_link::Modbus;
use parfocal_link::emulator::{Faults, Motor, Refusal, Registers};

use crate::codec::{self, register, status, trigger};

/// The factory setting.
const PULSES: u16 = 10_000;
const RELATIVE: u16 = 0x0041;
/// The bit of a path's mode that lets it interrupt another.
const INTERRUPT: u16 = 1 << 4;
const LOCKED_SHAFT: u16 = 0x80;
const LAST_OF_PATH: u16 = register::PATH + 7;

/// One unit for a [`Bus`](parfocal_link::emulator::Bus).
#[derive(Debug)]
pub struct LeadshineEmulator {
    motor: Motor,
    settings: BTreeMap<u16, u16>,
    /// Counts per turn, and the count at position 0.
    encoder: (u32, i32),
    alarm: u16,
    /// A move that was accepted, and the status reads before it starts.
    delayed: Option<(f64, u8)>,
}

impl LeadshineEmulator {
    /// `stall` raises an alarm during a move, `disabled` switches the motor off, and `stale-done`
    /// shows the last move's "done" bits for three reads after the next is accepted.
    pub const FAULTS: &[&str] = &["stall", "disabled", "stale-done"];

    /// A drive whose motor counts in pulses, 10000 to the turn.
    pub fn new(motor: Motor) -> Self {
        let zeroed = [0x000F, 0x01FF, 0x0201, 0x1010, 0x1011].into_iter();
        let zeroed = zeroed.chain(0x6000..=0x6012).chain(register::PATH..=LAST_OF_PATH);
        let settings = zeroed.map(|at| (at, 0)).chain([(register::PULSES_PER_TURN, PULSES)]);
        let encoder = (PULSES.into(), 0);
        Self { motor, settings: settings.collect(), encoder, alarm: 0, delayed: None }
    }

    /// Gives the encoder its own counts per turn, and a count at position 0.
    #[must_use]
    pub fn with_encoder(self, counts: u32, offset: i32) -> Self {
        Self { encoder: (counts, offset), ..self }
    }

    async fn trigger(&mut self, value: u16, faults: &Faults) -> Result<(), Refusal> {
        let [mode, high, low] = [0, 1, 2].map(|index| self.settings[&(register::PATH + index)]);
        let steps = f64::from(i32::from(high) << 16 | i32::from(low));
        self.delayed = None;
        let target = match (value, mode & !INTERRUPT) {
            (trigger::STOP, _) => return Ok(self.motor.stop().await?),
            _ if self.alarm != 0 || faults.is_set("disabled") => return Ok(()),
            (trigger::HOME, _) => return Ok(self.motor.start_reference().await?),
            (trigger::RUN, codec::ABSOLUTE) => steps,
            (trigger::RUN, RELATIVE) => steps + self.motor.status().await?.position,
            (trigger::RUN, 0) => return Ok(()),
            _ => return Err(Refusal::Value),
        };
        if faults.is_set("stale-done") {
            self.delayed = Some((target, 3));
            return Ok(());
        }
        Ok(self.motor.start_move(target).await?)
    }
}

#[async_trait]
impl Registers for LeadshineEmulator {
    async fn read(&mut self, first: u16, count: u16, faults: &Faults) -> Result<Vec<u16>, Refusal> {
        match self.delayed.take() {
            Some((target, 0)) => self.motor.start_move(target).await?,
            Some((target, n)) => {
                self.delayed = Some((target, n - u8::from(first == register::STATUS)))
            }
            None => {}
        }
        let now = self.motor.status().await?;
        if now.fault.is_some() || (now.moving && faults.is_set("stall")) {
            self.alarm = LOCKED_SHAFT;
            self.motor.stop().await?;
        }
        let bits = [
            (status::FAULT, self.alarm != 0),
            (status::ENABLED, !faults.is_set("disabled")),
            (if now.moving { status::RUNNING } else { status::DONE }, true),
            (status::HOMED, now.referenced),
        ];
        let bits = bits.iter().map(|(bit, is_set)| bit * u16::from(*is_set)).sum();
        let counts = now.position * f64::from(self.encoder.0) / f64::from(PULSES);
        let encoder = Modbus::words((counts.round() as i32).wrapping_add(self.encoder.1));
        let positions = [Modbus::words(now.position.round() as i32), encoder].concat();
        let read = |index| {
            let address = first.checked_add(index)?;
            match address {
                register::STATUS => Some(bits),
                register::ALARM => Some(self.alarm),
                register::TRIGGER => Some(if now.moving { 0x0100 } else { 0 }),
                register::COMMANDED..=0x1015 => {
                    Some(positions[usize::from(address - register::COMMANDED)])
                }
                _ => self.settings.get(&address).copied(),
            }
        };
        (0..count).map(read).collect::<Option<_>>().ok_or(Refusal::Address)
    }

    async fn write(&mut self, first: u16, values: &[u16], faults: &Faults) -> Result<(), Refusal> {
        for (address, &value) in (first..=u16::MAX).zip(values) {
            match (address, value) {
                (register::CONTROL, codec::CLEAR_ALARM) => self.alarm = 0,
                (register::CONTROL, _) => return Err(Refusal::Value),
                (LAST_OF_PATH, 0) => {}
                (register::TRIGGER | LAST_OF_PATH, _) => self.trigger(value, faults).await?,
                _ => *self.settings.get_mut(&address).ok_or(Refusal::Address)? = value,
            }
        }
        Ok(())
    }
}
