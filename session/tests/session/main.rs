//! A session on emulated and simulated instruments, and a paused clock.

#![allow(clippy::unwrap_used)]

mod ceiling;
mod interlock;
mod journal;
mod lasting;
mod milling;
mod parking;
mod rig;
mod settings;
mod sharing;
mod storage;
mod undo;
