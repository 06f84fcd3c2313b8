//! The nine-byte frames, and the numbers that go into them.

use parfocal_hal::Limit;

pub(crate) const LENGTH: usize = 9;

pub(crate) mod opcode {
    pub(crate) const STOP: u8 = 3;
    pub(crate) const MOVE: u8 = 4;
    pub(crate) const SET_AXIS: u8 = 5;
    pub(crate) const GET_AXIS: u8 = 6;
    pub(crate) const RESTORE_AXIS: u8 = 8;
    pub(crate) const SET_GLOBAL: u8 = 9;
    pub(crate) const GET_GLOBAL: u8 = 10;
    pub(crate) const SEARCH: u8 = 13;
    pub(crate) const SET_OUTPUT: u8 = 14;
    pub(crate) const GET_INPUT: u8 = 15;
    pub(crate) const IDENTIFY: u8 = 136;
}

/// Axis parameters.
pub(crate) mod axis {
    pub(crate) const POSITION: u8 = 1;
    pub(crate) const ACTUAL_SPEED: u8 = 3;
    pub(crate) const TOP_SPEED: u8 = 4;
    pub(crate) const ACCELERATION: u8 = 5;
    pub(crate) const RIGHT_SWITCH: u8 = 10;
    pub(crate) const LEFT_SWITCH: u8 = 11;
    pub(crate) const IGNORE_RIGHT: u8 = 12;
    pub(crate) const IGNORE_LEFT: u8 = 13;
    pub(crate) const SOFT_STOP: u8 = 149;
    pub(crate) const PULSE_DIVISOR: u8 = 154;
    pub(crate) const SEARCH_MODE: u8 = 193;
    pub(crate) const SEARCH_SPEED: u8 = 194;
    /// Bit 0 is a stall, bit 1 an encoder deviation. Reading clears it.
    pub(crate) const ERRORS: u8 = 207;
    pub(crate) const ENCODER: u8 = 209;
    /// The steps by which encoder and position may differ; 0 for any.
    pub(crate) const DEVIATION: u8 = 212;
}

/// Types of [`opcode::SEARCH`].
pub(crate) mod search {
    pub(crate) const START: u8 = 0;
    pub(crate) const ABORT: u8 = 1;
    pub(crate) const STATUS: u8 = 2;
}

/// Banks of inputs and outputs.
pub(crate) mod bank {
    pub(crate) const DIGITAL_IN: u8 = 0;
    pub(crate) const ANALOGUE_IN: u8 = 1;
    pub(crate) const DIGITAL_OUT: u8 = 2;
    /// Of the global parameters.
    pub(crate) const USER: u8 = 2;
}

pub(crate) const DONE: u8 = 100;
/// The analogue input that reads the supply, in tenths of a volt.
pub(crate) const SUPPLY: u8 = 8;
/// The user variable that says which motors are referenced. It outlives us, but not the power.
pub(crate) const REFERENCED: u8 = 117;
/// The largest speed of the older boards. A larger one runs the motor backwards.
pub(crate) const TOP_SPEED: i32 = 2047;

/// Boards that keep no axis parameters, and take their speed in microsteps per second.
pub(crate) const NEWER_MODELS: [i32; 3] = [1211, 3214, 6214];

/// The switches that a motor has, going by how it searches.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Switches {
    One(Limit),
    BothEnds,
    /// A home switch, or no way to search at all.
    NoEnds,
}

impl Switches {
    /// From [`axis::SEARCH_MODE`], whose low bits are the way to search.
    pub(crate) fn of_mode(mode: i32) -> Self {
        const SWAP_ENDS: i32 = 64;
        match mode & 0xF {
            0 | 5.. => Self::NoEnds,
            2 | 3 => Self::BothEnds,
            _ if mode & SWAP_ENDS != 0 => Self::One(Limit::High),
            _ => Self::One(Limit::Low),
        }
    }
}

/// Four bytes, a value and a checksum. A request has address, opcode, type and motor or bank; a
/// reply has the host's address, the board's, a status and the opcode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) head: [u8; 4],
    pub(crate) value: i32,
}

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

impl Frame {
    pub(crate) fn encode(self) -> [u8; LENGTH] {
        let ([a, b, c, d], [e, f, g, h]) = (self.head, self.value.to_be_bytes());
        [a, b, c, d, e, f, g, h, checksum(&[a, b, c, d, e, f, g, h])]
    }

    /// `None` unless `bytes` are one frame with the right checksum.
    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        let &[a, b, c, d, e, f, g, h, sum] = bytes else { return None };
        let frame = Self { head: [a, b, c, d], value: i32::from_be_bytes([e, f, g, h]) };
        (checksum(&bytes[..8]) == sum).then_some(frame)
    }
}

/// Takes bytes off `input` up to the end of the first reply from `address` to `opcode`, and gives
/// its status and value.
pub(crate) fn take_reply(input: &mut Vec<u8>, address: u8, opcode: u8) -> Option<(u8, i32)> {
    let (start, reply) = input.windows(LENGTH).enumerate().find_map(|(start, bytes)| {
        let Frame { head: [_, from, status, echoed], value } = Frame::decode(bytes)?;
        let is_status = matches!(status, 1..=9 | DONE | 101);
        (is_status && (from, echoed) == (address, opcode)).then_some((start, (status, value)))
    })?;
    input.drain(..start + LENGTH);
    Some(reply)
}

/// Takes bytes off `input` up to the end of the first reply to nine zeros, and gives the address of
/// the board that sent it.
pub(crate) fn take_objection(input: &mut Vec<u8>) -> Option<u8> {
    let (start, address) = input.windows(LENGTH).enumerate().find_map(|(start, bytes)| {
        let Frame { head: [_, from, 1 | 2, 0], .. } = Frame::decode(bytes)? else { return None };
        Some((start, from))
    })?;
    input.drain(..start + LENGTH);
    Some(address)
}

/// The motors that [`REFERENCED`] holds: the low half is a mask, and the high half its complement.
pub(crate) fn referenced_mask(variable: i32) -> u16 {
    let (mask, check) = (variable as u16, (variable >> 16) as u16);
    if mask == !check { mask } else { 0 }
}

pub(crate) fn referenced_variable(mask: u16) -> i32 {
    (i32::from(!mask) << 16) | i32::from(mask)
}

/// Microsteps per second for each unit of speed on the older boards, with their 16 MHz clock.
pub(crate) fn speed_unit(pulse_divisor: i32) -> f64 {
    16e6 / 65_536.0 / 2f64.powi(pulse_divisor.clamp(0, 13))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn bytes(text: &str) -> Vec<u8> {
        text.split(' ').map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
    }

    #[test]
    fn recorded_traffic_encodes_and_decodes() {
        for (head, value, request, reply, answer) in [
            (
                [1, 136, 1, 0],
                0,
                "01 88 01 00 00 00 00 00 8A",
                "02 01 64 88 17 DE 01 09 EE",
                (100, 0x17DE_0109),
            ),
            (
                [1, 4, 0, 0],
                -1000,
                "01 04 00 00 FF FF FC 18 17",
                "02 01 64 04 FF FF FC 18 7D",
                (100, -1000),
            ),
            (
                [1, 6, 1, 0],
                0,
                "01 06 01 00 00 00 00 00 08",
                "02 01 64 06 FF FF FC 18 7F",
                (100, -1000),
            ),
            ([1, 6, 8, 0], 0, "01 06 08 00 00 00 00 00 0F", "02 01 64 06 00 00 00 01 6E", (100, 1)),
            (
                [1, 4, 1, 1],
                10_000,
                "01 04 01 01 00 00 27 10 3E",
                "02 01 64 04 00 00 27 10 A2",
                (100, 10_000),
            ),
            ([1, 3, 0, 1], 0, "01 03 00 01 00 00 00 00 05", "02 01 64 03 00 00 00 00 6A", (100, 0)),
            (
                [1, 13, 0, 0],
                0,
                "01 0D 00 00 00 00 00 00 0E",
                "02 01 64 0D 00 00 00 00 74",
                (100, 0),
            ),
            (
                [1, 13, 2, 0],
                0,
                "01 0D 02 00 00 00 00 00 10",
                "02 01 64 0D 00 00 00 01 75",
                (100, 1),
            ),
            (
                [1, 15, 8, 1],
                0,
                "01 0F 08 01 00 00 00 00 19",
                "02 01 64 0F 00 00 00 B2 28",
                (100, 178),
            ),
            ([1, 6, 1, 7], 0, "01 06 01 07 00 00 00 00 0F", "02 01 04 06 00 00 00 00 0D", (4, 0)),
        ] {
            assert_eq!(Frame { head, value }.encode()[..], bytes(request));
            assert_eq!(take_reply(&mut bytes(reply), 1, head[1]), Some(answer));
        }
        assert_eq!(1024.0 * speed_unit(3), 31_250.0);
    }

    #[test]
    fn a_variable_that_was_never_written_marks_nothing_as_referenced() {
        assert_eq!([0, -1, 3, referenced_variable(3)].map(referenced_mask), [0, 0, 0, 3]);
    }

    proptest! {
        #[test]
        fn a_reply_is_found_behind_noise_but_not_in_part_or_damaged(
            noise in prop::collection::vec(128..=255u8, 0..20), value: i32, at in 0..LENGTH, flip in 1..=255u8,
        ) {
            let mut reply = Frame { head: [2, 4, DONE, 6], value }.encode();
            prop_assert_eq!(take_reply(&mut [&noise, &reply[..]].concat(), 4, 6), Some((DONE, value)));
            prop_assert_eq!(take_reply(&mut reply[..at].to_vec(), 4, 6), None);
            reply[at] ^= flip;
            prop_assert_eq!(take_reply(&mut reply.to_vec(), 4, 6), None);
        }
    }
}
