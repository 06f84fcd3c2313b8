//! Sessions and their records, on emulated and simulated instruments and a paused clock.

#![allow(clippy::unwrap_used)]

mod ceiling;
mod interlock;
mod journal;
mod lasting;
mod milling;
mod odemis;
mod parking;
mod records;
mod registry;
mod rig;
mod settings;
mod sharing;
mod storage;
mod undo;
