//! Alignment, parking and their contracts, on the simulator and on optics that it cannot make.
#![allow(clippy::unwrap_used)]

mod contracts;
mod fit;
mod gaussian;
mod parking;
mod rig;
mod simplex;
