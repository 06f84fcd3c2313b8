//! The crates below the instrument, as their users see them.
#![allow(clippy::unwrap_used, reason = "a failed set-up should fail the test")]

mod align;
mod hal;
mod routines;
mod simulator;
mod testbench;
