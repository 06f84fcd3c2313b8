//! The link's promises, against emulators that misbehave.

mod bus;
mod http;
mod modbus;
mod text;

use std::time::Duration;

use parfocal_link::emulator::LineFault;

/// Every way to spoil one answer. The delays outlast one timeout, and two.
const SPOILERS: [LineFault; 5] = [
    LineFault::Late(Duration::from_millis(300)),
    LineFault::Late(Duration::from_millis(600)),
    LineFault::Split,
    LineFault::Garbled,
    LineFault::Missing,
];
