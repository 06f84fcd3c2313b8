//! The driver, through the real loading path, on the stand-in library.
#![allow(clippy::unwrap_used)]

#[macro_use]
mod rig;

mod closing;
mod cooling;
mod frames;
mod opening;
mod readout;
