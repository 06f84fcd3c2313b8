//! The device side of Modbus RTU and TCP.

use std::collections::BTreeMap;

use parfocal_hal::async_trait;

use super::{Emulator, Faults};
use crate::Framing;
use crate::modbus::CRC;

/// A Modbus exception.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// The unit lacks the function.
    Function = 1,
    /// It lacks the register.
    Address = 2,
    /// It does not accept the value.
    Value = 3,
    /// It has failed.
    Failure = 4,
    /// It is busy, and wants to be asked again.
    Busy = 6,
    /// A gateway says that the unit behind it is silent.
    Silent = 11,
}

impl From<parfocal_hal::Error> for Refusal {
    /// The motor behind the unit has failed.
    fn from(_: parfocal_hal::Error) -> Self {
        Self::Failure
    }
}

/// The registers of one emulated unit.
#[async_trait]
pub trait Registers: Send + 'static {
    /// Reads exactly `count` registers, holding or input alike.
    async fn read(
        &mut self,
        address: u16,
        count: u16,
        faults: &Faults,
    ) -> Result<Vec<u16>, Refusal>;

    /// Writes consecutive registers.
    async fn write(&mut self, address: u16, values: &[u16], faults: &Faults)
    -> Result<(), Refusal>;
}

/// What a unit does when asked to return a request, with function 8.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Diagnostics {
    /// It says that it lacks the function.
    Refuses,
    /// It sends the request back.
    Returns,
    /// It stays silent.
    Ignores,
}

/// Units on one Modbus. A unit that is not there stays silent.
#[must_use]
pub struct Bus {
    framing: Framing,
    faults: &'static [&'static str],
    units: BTreeMap<u8, Box<dyn Registers>>,
    echoes: bool,
    /// What its units make of function 8.
    diagnostics: Diagnostics,
}

impl Bus {
    /// No units yet. `faults` are the names of their own faults.
    pub fn new(framing: Framing, faults: &'static [&'static str]) -> Self {
        Self {
            framing,
            faults,
            units: BTreeMap::new(),
            echoes: false,
            diagnostics: Diagnostics::Refuses,
        }
    }

    /// Puts it behind an RS-485 adapter that hands back every request.
    pub fn with_echo(self) -> Self {
        Self { echoes: true, ..self }
    }

    /// Sets what its units make of function 8. Default: they refuse it.
    pub fn with_diagnostics(self, diagnostics: Diagnostics) -> Self {
        Self { diagnostics, ..self }
    }

    /// Adds a unit.
    pub fn with(mut self, unit: u8, registers: impl Registers) -> Self {
        self.units.insert(unit, Box::new(registers));
        self
    }

    /// The unit and data of the answer to the unit and data of `request`.
    async fn serve(&mut self, request: &[u8], faults: &Faults) -> Option<Vec<u8>> {
        let [unit, function, data @ ..] = request else { return None };
        let registers = self.units.get_mut(unit)?;
        let words = |bytes: &[u8]| -> Vec<u16> {
            bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect()
        };
        let body = match (function, &words(data)[..]) {
            (3 | 4, &[address, count @ 1..=125]) => {
                registers.read(address, count, faults).await.map(|values| {
                    let bytes = values.iter().flat_map(|value| value.to_be_bytes());
                    [2 * values.len() as u8].into_iter().chain(bytes).collect()
                })
            }
            (6, &[address, value]) => {
                registers.write(address, &[value], faults).await.map(|()| data.to_vec())
            }
            (16, &[address, count @ 1..=123, ..]) if data.len() == 5 + 2 * usize::from(count) => {
                registers
                    .write(address, &words(&data[5..]), faults)
                    .await
                    .map(|()| data[..4].to_vec())
            }
            (3 | 4 | 6 | 16, _) => Err(Refusal::Value),
            (8, _) if self.diagnostics == Diagnostics::Returns => Ok(data.to_vec()),
            (8, _) if self.diagnostics == Diagnostics::Ignores => return None,
            _ => Err(Refusal::Function),
        };
        Some(match body {
            Ok(body) => [&[*unit, *function][..], &body].concat(),
            Err(refusal) => vec![*unit, function | 0x80, refusal as u8],
        })
    }
}

#[async_trait]
impl Emulator for Bus {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let length = match self.framing {
            Framing::Tcp => 6 + usize::from(u16::from_be_bytes([*input.get(4)?, *input.get(5)?])),
            Framing::Rtu if matches!(input.get(1)?, 15 | 16) => 9 + usize::from(*input.get(6)?),
            Framing::Rtu => 8,
        };
        let frame: Vec<u8> = (input.len() >= length).then(|| input.drain(..length).collect())?;
        let answer = match self.framing {
            Framing::Tcp => self
                .serve(&frame[6..], faults)
                .await
                .map(|body| [&frame[..4], &(body.len() as u16).to_be_bytes(), &body].concat()),
            Framing::Rtu if CRC.checksum(&frame) == 0 => {
                let body = self.serve(&frame[..length - 2], faults).await;
                body.map(|body| [&body[..], &CRC.checksum(&body).to_le_bytes()].concat())
            }
            // A real unit starts afresh after the next silence.
            Framing::Rtu => {
                input.clear();
                None
            }
        };
        let echo = if self.echoes { frame } else { Vec::new() };
        Some([echo, answer.unwrap_or_default()].concat())
    }

    fn faults(&self) -> &'static [&'static str] {
        self.faults
    }
}

impl std::fmt::Debug for Bus {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Bus")
            .field("framing", &self.framing)
            .field("units", &self.units.keys())
            .finish_non_exhaustive()
    }
}
