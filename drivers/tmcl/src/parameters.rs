//! The settings that a board forgets at power-off: from a file, or packed into its own memory.

use std::str::FromStr;

use parfocal_hal::{Error, ErrorKind, Result};

use crate::codec::{axis, opcode};

/// The most lines with settings. Six motors with every parameter have fewer.
const MOST_SETTINGS: usize = 2048;
/// Axis parameters that move the motor when written: target, position and target speed.
const MOVING: [u8; 3] = [0, axis::POSITION, 2];
/// The layout of the packed settings that this understands.
const PACKED_FORMAT: u8 = 1;
/// Packed for each motor as one signed byte each: three of the chopper, two of stall detection.
const PACKED_BYTES: [u8; 5] = [162, 163, 167, 173, 174];
/// Packed after them as two bytes: the speed above which a stall stops the motor.
const STOP_ON_STALL: u8 = 181;

/// Settings to write to a board, parsed from the text of a `.tmcm.tsv` file.
///
/// Each line has `A` and a motor, `G` and a bank of global parameters, or `O` and a bank of
/// outputs; then the parameter's number, and its value. `#` starts a comment.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Parameters(pub(crate) Vec<Setting>);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Setting {
    /// Opcode, number, and motor or bank.
    pub(crate) command: [u8; 3],
    pub(crate) value: i32,
}

impl Setting {
    pub(crate) fn motor(self) -> Option<u8> {
        let [opcode, _, motor] = self.command;
        (opcode == opcode::SET_AXIS).then_some(motor)
    }

    fn parse(line: &str) -> Result<Self, &'static str> {
        let [place, number, value] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err("write a motor or bank, a number and a value, like `A0 6 20`");
        };
        let (opcode, which) = match place.split_at_checked(1) {
            Some(("A" | "a", motor)) => (opcode::SET_AXIS, motor),
            Some(("G" | "g", bank)) => (opcode::SET_GLOBAL, bank),
            Some(("O" | "o", bank)) => (opcode::SET_OUTPUT, bank),
            _ => return Err("start it with A for a motor, G for a global bank or O for outputs"),
        };
        let which = which.parse().map_err(|_| "the motor or bank must be from 0 to 255")?;
        let number = number.parse().map_err(|_| "the parameter's number must be from 0 to 255")?;
        let value = value.parse().map_err(|_| "the value must be a whole number of 32 bits")?;
        if opcode == opcode::SET_AXIS && MOVING.contains(&number) {
            return Err("this parameter would move the motor; leave it out");
        }
        Ok(Self { command: [opcode, number, which], value })
    }
}

impl std::fmt::Display for Setting {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [opcode, number, which] = self.command;
        let letter = match opcode {
            opcode::SET_AXIS => 'A',
            opcode::SET_GLOBAL => 'G',
            _ => 'O',
        };
        write!(f, "{letter}{which} {number} {}", self.value)
    }
}

impl FromStr for Parameters {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut settings = Vec::new();
        for (index, line) in text.lines().enumerate() {
            let refuse = |why: &str| {
                Error::new(ErrorKind::InvalidInput, format!("line {}: {why}", index + 1))
            };
            let line = line.split('#').next().unwrap_or_default();
            if line.trim().is_empty() {
                continue;
            }
            if settings.len() == MOST_SETTINGS {
                return Err(refuse(&format!("the limit is {MOST_SETTINGS} settings")));
            }
            settings.push(Setting::parse(line).map_err(refuse)?);
        }
        Ok(Self(settings))
    }
}

impl Parameters {
    /// How many user variables follow variable 0, if that is the `header` of packed settings.
    pub(crate) fn packed_length(header: i32) -> Option<u8> {
        let [_, _, format, length] = header.to_be_bytes();
        (format == PACKED_FORMAT && (2..=55).contains(&length)).then_some(length)
    }

    /// The settings in `variables`, or `None` if they do not have the checksum in `header`.
    pub(crate) fn unpack(header: i32, variables: &[i32]) -> Option<Self> {
        let bytes: Vec<u8> = variables.iter().flat_map(|word| word.to_be_bytes()).collect();
        let words = bytes.chunks_exact(2).map(|pair| u16::from_le_bytes([pair[0], pair[1]]));
        if words.fold(0, u16::wrapping_add) != (header >> 16) as u16 {
            return None;
        }
        let (pull_ups, motors) = bytes.split_first()?;
        let mut settings =
            vec![Setting { command: [opcode::SET_OUTPUT, 0, 0], value: (*pull_ups).into() }];
        for (motor, bytes) in (0..).zip(motors.chunks_exact(PACKED_BYTES.len() + 2)) {
            let set = |number, value| Setting { command: [opcode::SET_AXIS, number, motor], value };
            let small = PACKED_BYTES.into_iter().zip(bytes);
            settings.extend(small.map(|(number, byte)| set(number, (*byte as i8).into())));
            settings.push(set(STOP_ON_STALL, i16::from_be_bytes(*bytes.last_chunk()?).into()));
        }
        Some(Self(settings))
    }

    pub(crate) fn covers(&self, motor: u8) -> bool {
        self.0.iter().any(|setting| setting.motor() == Some(motor))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn packed_settings_unpack_unless_their_checksum_is_wrong() {
        let variables = [0x0302_0003, 0x01FB_012C];
        let text = "O0 0 3\nA0 162 2\nA0 163 0\nA0 167 3\nA0 173 1\nA0 174 -5\nA0 181 300";
        assert_eq!(Parameters::packed_length(0x2C05_0102), Some(2));
        assert_eq!(Parameters::unpack(0x2C05_0102, &variables), text.parse().ok());
        assert_eq!(Parameters::unpack(0x2C06_0102, &variables), None);
        assert_eq!([0, -1, 0x0138].map(Parameters::packed_length), [None; 3]);
    }

    #[test]
    fn a_bad_line_is_named() {
        for (line, words) in [
            ("A0\t6", "like `A0 6 20`"),
            ("X0\t6\t1", "start it with A"),
            ("A0\t256\t1", "from 0 to 255"),
            ("A0\t6\t1.5", "whole number"),
            ("A0\t0\t100", "would move the motor"),
        ] {
            let error = format!("# Axis 0\n{line}").parse::<Parameters>().unwrap_err().to_string();
            assert!(error.starts_with("line 2: ") && error.contains(words), "{error}");
        }
    }

    proptest! {
        #[test]
        fn a_setting_survives_being_written_and_garbage_does_not_panic(
            line in "[AGO][0-9] [3-9][0-9]? -?[1-9][0-9]{0,8}", garbage in "\\PC{0,12} \\PC{0,3} \\PC{0,3}",
        ) {
            prop_assert_eq!(line.parse::<Parameters>().unwrap().0[0].to_string(), line);
            prop_assert!(garbage.parse::<Parameters>().map_or(true, |parsed| parsed.0.len() <= 1));
        }
    }
}
