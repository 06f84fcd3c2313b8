//! The drive's registers, and what their values mean.

use parfocal_link::Modbus;

pub(crate) mod register {
    pub(crate) const PULSES_PER_TURN: u16 = 0x0001;
    pub(crate) const STATUS: u16 = 0x1003;
    pub(crate) const COMMANDED: u16 = 0x1012;
    pub(crate) const ENCODER: u16 = 0x1014;
    pub(crate) const CONTROL: u16 = 0x1801;
    pub(crate) const ALARM: u16 = 0x2203;
    pub(crate) const TRIGGER: u16 = 0x6002;
    /// The first of the eight registers of path 0.
    pub(crate) const PATH: u16 = 0x6200;
}

/// Bits of the status register.
pub(crate) mod status {
    pub(crate) const FAULT: u16 = 1;
    pub(crate) const ENABLED: u16 = 1 << 1;
    pub(crate) const RUNNING: u16 = 1 << 2;
    /// "Command done" and "path done".
    pub(crate) const DONE: u16 = 3 << 4;
    pub(crate) const HOMED: u16 = 1 << 6;
}

/// Values for the trigger register.
pub(crate) mod trigger {
    pub(crate) const RUN: u16 = 0x10;
    pub(crate) const HOME: u16 = 0x20;
    pub(crate) const STOP: u16 = 0x40;
}

/// For the control register, whose other values write the EEPROM or wipe the parameters.
pub(crate) const CLEAR_ALARM: u16 = 0x1111;
/// The mode of a path. Mode 0 is no action.
pub(crate) const ABSOLUTE: u16 = 0x0001;

const ALARMS: [(u16, &str); 6] = [
    (0x01, "overcurrent"),
    (0x02, "overvoltage"),
    (0x40, "current sensing"),
    (0x80, "locked shaft"),
    (0x100, "tuning"),
    (0x200, "EEPROM"),
];

/// An absolute move that starts as it is written. `ramp` is in ms per 1000 rpm.
pub(crate) fn path(steps: i32, rpm: u16, ramp: u16) -> [u16; 8] {
    let [high, low] = Modbus::words(steps);
    [ABSOLUTE, high, low, rpm, ramp, ramp, 0, trigger::RUN]
}

pub(crate) fn alarm(bits: u16) -> String {
    let known = ALARMS.iter().filter(|(bit, _)| bits & bit != 0);
    let names: String = known.map(|(_, name)| format!(", {name}")).collect();
    format!("alarm {bits:#06X}{names}; remove the cause, then reference the axis to clear it")
}
