//! The simulated hardware behind the hal traits.

mod blanker;
mod ccd;
mod controller;

pub(crate) use blanker::Blanker;
pub(crate) use ccd::Ccd;
pub(crate) use controller::Controller;
