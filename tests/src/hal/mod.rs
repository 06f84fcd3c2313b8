//! The contracts of the hal, on devices that misbehave the way real ones have.

mod adapters;
mod clearance;
mod column;
mod conformance;
mod guards;
mod imager;
mod misleading;
mod moves;
mod referencing;
mod rehearsing;
mod relative;
mod resting;
mod rig;
mod stopping;
mod units;
mod unstoppable;
mod wrapping;
