//! The drive that a register map describes, moving any actuator.

use std::collections::BTreeMap;

use parfocal_hal::{Limit, async_trait};
use parfocal_link::emulator::{Faults, Motor, Refusal, Registers};

use crate::RegisterMap;
use crate::map::Write;

/// Writes that are remembered: more than the longest command has.
const HISTORY: usize = 32;

/// One unit for a [`Bus`](parfocal_link::emulator::Bus). It acts once all the writes of a command
/// have come in order, and has only the registers that the map names.
#[derive(Debug)]
pub struct MappedEmulator {
    motor: Motor,
    map: RegisterMap,
    stored: BTreeMap<u16, u16>,
    history: Vec<(u16, Vec<u16>)>,
}

impl MappedEmulator {
    /// `alarm` stops the motor and sets the flag `fault`.
    pub const FAULTS: &[&str] = &["alarm"];

    /// A drive whose motor counts in steps.
    pub fn new(map: RegisterMap, motor: Motor) -> Self {
        let numbers = map.speed.iter().chain([&map.target]).map(|number| number.holding(0.0));
        let commands = [&map.prepare, &map.start, &map.stop, &map.reference];
        let writes = numbers.chain(commands.into_iter().flatten().copied());
        let stored = writes.flat_map(|write| {
            (write.address..=u16::MAX).take(write.format.registers().into()).map(|at| (at, 0))
        });
        Self { motor, stored: stored.collect(), map, history: Vec::new() }
    }

    fn has_received(&self, command: &[Write]) -> bool {
        let sent = |write: &Write| (write.address, self.map.words(write).unwrap_or_default());
        let mut heard = self.history.clone();
        // A write whose answer was lost comes twice.
        heard.dedup();
        !command.is_empty() && heard.ends_with(&command.iter().map(sent).collect::<Vec<_>>())
    }

    fn target(&self) -> Option<f64> {
        let target = self.map.target;
        let words = self.stored.range(target.address..).take(target.format.registers().into());
        let words: Vec<u16> = words.map(|(_, word)| *word).collect();
        Some(target.format.decode(&words, self.map.low_word_first)? / target.scale)
    }
}

#[async_trait]
impl Registers for MappedEmulator {
    async fn read(&mut self, first: u16, count: u16, faults: &Faults) -> Result<Vec<u16>, Refusal> {
        let now = self.motor.status().await?;
        if faults.is_set("alarm") && now.moving {
            self.motor.stop().await?;
        }
        let position = self.map.position.holding(now.position.round());
        let mut live: BTreeMap<_, _> =
            (position.address..=u16::MAX).zip(self.map.words(&position)?).collect();
        let is_faulty = now.fault.is_some() || faults.is_set("alarm");
        let [low, high] = [Limit::Low, Limit::High].map(|end| now.limit == Some(end));
        let states = [now.moving, now.referenced, is_faulty, low, high];
        for ((_, flag), holds) in self.map.flags().into_iter().zip(states) {
            if let Some(flag) = flag {
                *live.entry(flag.address).or_default() |=
                    flag.mask() * u16::from(holds != flag.inverted);
            }
        }
        let read = |index| {
            let address = first.checked_add(index)?;
            live.get(&address).or(self.stored.get(&address)).copied()
        };
        (0..count).map(read).collect::<Option<_>>().ok_or(Refusal::Address)
    }

    async fn write(&mut self, first: u16, values: &[u16], faults: &Faults) -> Result<(), Refusal> {
        for (address, value) in (first..=u16::MAX).zip(values) {
            *self.stored.get_mut(&address).ok_or(Refusal::Address)? = *value;
        }
        self.history.push((first, values.into()));
        self.history.drain(..self.history.len().saturating_sub(HISTORY));
        let is_started = match &self.map.start[..] {
            [] => first == self.map.target.address,
            start => self.has_received(start),
        };
        if self.has_received(&self.map.stop) {
            self.motor.stop().await?;
        } else if self.has_received(&self.map.reference) && !faults.is_set("alarm") {
            self.motor.start_reference().await?;
        } else if is_started && !faults.is_set("alarm") {
            self.motor.start_move(self.target().ok_or(Refusal::Value)?).await?;
        }
        Ok(())
    }
}
