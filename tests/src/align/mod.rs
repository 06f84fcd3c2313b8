//! Alignment, parking and their contracts, on the simulator and on optics that it cannot make.

mod contracts;
mod dark;
mod fit;
mod flaws;
mod gaussian;
mod guards;
mod hostile;
mod parking;
mod rig;
mod simplex;
