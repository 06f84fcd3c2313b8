//! The driver, through the real loading path, on the stand-in library.

#[macro_use]
mod rig;

mod closing;
mod cooling;
mod frames;
mod keys;
mod opening;
mod readout;
