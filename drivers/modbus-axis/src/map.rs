//! The description of a drive. Addresses are as sent on the wire, counted from 0.

use parfocal_hal::{Error, ErrorKind, Result};
use serde::Deserialize;

use crate::codec::Format;

/// Writes in one command. More would outlast the time that a command may take.
const MOST_WRITES: usize = 16;

/// Where a drive keeps what: the table `registers` of an instrument file.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RegisterMap {
    /// The present position.
    pub(crate) position: Number,
    /// The absolute target. It and `start` are sent again when their answer is lost.
    pub(crate) target: Number,
    /// Takes the axis' speed in steps per second before each move.
    pub(crate) speed: Option<Number>,
    /// Set during a move or a search.
    pub(crate) moving: Flag,
    /// Set once the position can be trusted. Without it, it always is.
    pub(crate) referenced: Option<Flag>,
    /// Set during an alarm.
    pub(crate) fault: Option<Flag>,
    /// Set on the lower limit switch.
    pub(crate) low_limit: Option<Flag>,
    /// Set on the upper limit switch.
    pub(crate) high_limit: Option<Flag>,
    /// Written before the target, to choose a mode for example.
    #[serde(default)]
    pub(crate) prepare: Vec<Write>,
    /// Written after the target. Empty if writing the target starts the move.
    #[serde(default)]
    pub(crate) start: Vec<Write>,
    /// Stops the motor.
    pub(crate) stop: Vec<Write>,
    /// Starts the reference search. Empty if there is none.
    #[serde(default)]
    pub(crate) reference: Vec<Write>,
    /// Whether numbers of two registers have their low word first.
    #[serde(default)]
    pub(crate) low_word_first: bool,
}

/// A number in one or two registers.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Number {
    /// The first register.
    pub(crate) address: u16,
    /// Default: `i32`.
    #[serde(default, rename = "type")]
    pub(crate) format: Format,
    /// What the register holds for one step. Default: 1.
    #[serde(default = "one")]
    pub(crate) scale: f64,
    /// Whether it is an input register rather than a holding register.
    #[serde(default)]
    pub(crate) input: bool,
}

/// A condition in one register.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Flag {
    /// The register.
    pub(crate) address: u16,
    /// From 0 to 15. Without it, any value but 0 counts.
    pub(crate) bit: Option<u8>,
    /// Whether the condition holds while the bit is clear.
    #[serde(default)]
    pub(crate) inverted: bool,
    /// Whether it is an input register rather than a holding register.
    #[serde(default)]
    pub(crate) input: bool,
}

/// A fixed value for a holding register.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Write {
    /// The first register.
    pub(crate) address: u16,
    /// The value.
    pub(crate) value: f64,
    /// Default: `u16`.
    #[serde(default = "one_register", rename = "type")]
    pub(crate) format: Format,
}

fn one() -> f64 {
    1.0
}

fn one_register() -> Format {
    Format::U16
}

impl Flag {
    pub(crate) fn mask(&self) -> u16 {
        self.bit.map_or(u16::MAX, |bit| 1u16.unbounded_shl(bit.into()))
    }

    pub(crate) fn holds(&self, register: u16) -> bool {
        (register & self.mask() != 0) != self.inverted
    }
}

impl RegisterMap {
    /// Refuses a map that cannot work, naming the key.
    pub(crate) fn validate(&self) -> Result<()> {
        let refuse = |key: &str, why: &str| {
            Err(Error::new(ErrorKind::InvalidInput, format!("`{key}` in the register map {why}")))
        };
        let numbers = [
            ("position", Some(self.position)),
            ("target", Some(self.target)),
            ("speed", self.speed),
        ];
        for (key, number) in numbers {
            let Some(number) = number else { continue };
            if !number.scale.is_normal() {
                return refuse(key, "needs a finite `scale` other than 0");
            } else if number.input && key != "position" {
                return refuse(key, "is written, so it cannot be an input register");
            }
        }
        for (key, flag) in self.flags() {
            if flag.is_some_and(|flag| flag.mask() == 0) {
                return refuse(key, "needs a `bit` from 0 to 15");
            }
        }
        let commands = [
            ("prepare", &self.prepare),
            ("start", &self.start),
            ("stop", &self.stop),
            ("reference", &self.reference),
        ];
        for (key, writes) in commands {
            let is_whole =
                |write: &Write| write.format == Format::F32 || write.value.fract() == 0.0;
            if writes.len() > MOST_WRITES {
                return refuse(key, &format!("has more than {MOST_WRITES} writes"));
            } else if !writes.iter().all(|write| is_whole(write) && self.words(write).is_ok()) {
                return refuse(key, "has a `value` that does not fit its `type`");
            }
        }
        if self.stop.is_empty() {
            return refuse("stop", "is empty; a drive that cannot be stopped is not moved");
        }
        if !self.reference.is_empty() && self.referenced.is_none() {
            return refuse(
                "reference",
                "needs the flag `referenced`, to tell whether it succeeded",
            );
        }
        Ok(())
    }

    pub(crate) fn flags(&self) -> [(&'static str, Option<Flag>); 5] {
        [
            ("moving", Some(self.moving)),
            ("referenced", self.referenced),
            ("fault", self.fault),
            ("low_limit", self.low_limit),
            ("high_limit", self.high_limit),
        ]
    }

    pub(crate) fn words(&self, write: &Write) -> Result<Vec<u16>> {
        let Write { address, value, format } = write;
        format.encode(*value, self.low_word_first).ok_or_else(|| {
            let advice = "check `type` and `scale`, and the axis' range, step and speed";
            let message = format!("{value} does not fit register {address}; {advice}");
            Error::new(ErrorKind::InvalidInput, message)
        })
    }
}

impl Number {
    /// The write that stores `steps`.
    pub(crate) fn holding(&self, steps: f64) -> Write {
        Write { address: self.address, value: steps * self.scale, format: self.format }
    }
}
