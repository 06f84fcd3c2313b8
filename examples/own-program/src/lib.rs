//! What a laboratory adds to Parfocal: a driver, a routine and a strategy. It uses nothing but the
//! public face of the crate `parfocal`.

mod acme;
#[cfg(test)]
mod guides;
mod height_scan;
mod line_profile;

use parfocal::{Registry, RoutineEntry};

use crate::acme::AcmeDriver;
use crate::height_scan::HeightScan;
use crate::line_profile::LineProfile;

/// All that comes with Parfocal, and ours.
pub fn registry() -> Registry {
    Registry::built_in().with(AcmeDriver).with(RoutineEntry::of::<LineProfile>()).with(HeightScan)
}
