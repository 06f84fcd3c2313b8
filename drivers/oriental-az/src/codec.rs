//! The drive's registers, and what their values mean. Every item is 32 bits, the high word first.

use parfocal_link::Modbus;

pub(crate) mod register {
    /// The first of the eight items of a direct move.
    pub(crate) const OPERATION: u16 = 0x0058;
    /// The low word alone, as is `OUTPUTS`.
    pub(crate) const INPUTS: u16 = 0x007D;
    pub(crate) const OUTPUTS: u16 = 0x007F;
    pub(crate) const ALARM: u16 = 0x0080;
    pub(crate) const POSITION: u16 = 0x00CC;
    pub(crate) const ALARM_RESET: u16 = 0x0180;
}

/// Inputs are levels, which stay until they are written again.
pub(crate) mod input {
    pub(crate) const ZHOME: u16 = 1 << 4;
    pub(crate) const STOP: u16 = 1 << 5;
}

pub(crate) mod output {
    pub(crate) const HOME_DONE: u16 = 1 << 4;
    pub(crate) const READY: u16 = 1 << 5;
    pub(crate) const ALARM: u16 = 1 << 7;
    pub(crate) const MOVE: u16 = 1 << 13;
}

pub(crate) const ABSOLUTE: i32 = 1;
/// The trigger that starts with all values.
pub(crate) const START: i32 = 1;

/// An absolute move that starts as it is written: steps, per second, per second squared, and
/// thousandths of the full current.
pub(crate) fn operation(steps: i32, speed: i32, ramp: i32, current: i32) -> Vec<u16> {
    [0, ABSOLUTE, steps, speed, ramp, ramp, current, START].map(Modbus::words).concat()
}

pub(crate) fn alarm(code: i32) -> String {
    let name = match code {
        0x10 => "position deviation",
        0x20 => "overcurrent",
        0x21 | 0x26 => "overheating",
        0x22 => "overvoltage",
        0x25 => "undervoltage",
        0x30 => "overload",
        0x66 => "limit switch",
        0x67 => "soft limit",
        0x70 => "bad move data",
        0x84 | 0x85 => "link error",
        _ => "see the drive's manual",
    };
    format!("alarm {code:#04X}, {name}; remove the cause, then reference the axis to clear it")
}
