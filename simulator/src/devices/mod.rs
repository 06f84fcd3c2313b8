//! The simulated hardware behind the hal traits.

mod ccd;
mod controller;

pub(crate) use ccd::Ccd;
pub(crate) use controller::Controller;
