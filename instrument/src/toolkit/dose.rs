//! The dose on a machine that works it out from each shape's depth and from a rate that it is told.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::milling::{Job, Shape};
use parfocal_hal::units::Dimension;
use parfocal_hal::{Error, ErrorKind, Result, invalid};

use super::apertures::stated;

/// Cubic metres of silicon that a coulomb removes.
pub const SILICON_RATE: f64 = 3e-10;
/// The rates that a material can have, with a wide margin. Others were meant in another unit.
const RATES: RangeInclusive<f64> = 1e-12..=1e-6;

/// Refuses an `etching_rate` that cannot be in cubic metres a coulomb.
pub fn check_etching_rate(rate: Option<f64>) -> Result<()> {
    if rate.is_none_or(|rate| RATES.contains(&rate)) {
        return Ok(());
    }
    Err(invalid("`etching_rate` must be in cubic metres a coulomb, like silicon's 3.0e-10"))
}

/// `job` with the `usual` rate, unless it has its own.
pub fn with_rate(job: &Job, usual: Option<f64>) -> Job {
    let mut job = job.clone();
    job.recipe.rate = job.recipe.rate.or(usual);
    job
}

/// Whether the dose of `shape` follows from its depth, and not from a time or a number of passes.
fn goes_by_depth(shape: &Shape) -> bool {
    !shape.is_exclusion && shape.seconds.is_none() && shape.passes.is_none()
}

/// Refuses a job whose effect on a machine of that `maker` nobody has stated. No rate is assumed: the
/// usual defaults differ by a factor of 43, and a protocol does not say which it was written for.
pub fn check_dose(job: &Job, maker: &str) -> Result<()> {
    let refuse = |why: &str| Err(Error::new(ErrorKind::Refused, why));
    if let Some(file) = job.recipe.special_application_file().filter(|_| job.gas.is_none()) {
        return refuse(&format!(
            "a {maker} has no application files, and would etch whatever `{file}` stands for; take \
             `application_file` out if the stage is to etch, or give it a `gas` if it is to deposit"
        ));
    }
    if job.recipe.rate.is_some() || !job.shapes.iter().any(goes_by_depth) {
        return Ok(());
    }
    refuse(match job.gas {
        Some(_) => {
            "the dose is unknown without the rate of deposition; give the stage's `milling` a \
             `rate` in cubic metres a coulomb"
        }
        None => {
            "the dose is unknown without the material's rate; give the stage's `milling` a `rate`, \
             or the device an `etching_rate` in the instrument file. Silicon has 3.0e-10, and \
             OpenFIBSEM assumes 1.3e-8 for a frozen sample"
        }
    })
}

/// Cubic metres that `job` expects of a coulomb. Without a rate it is that of silicon, which serves
/// for a forecast, and where a time or a number of passes fixes the dose.
pub fn rate_of(job: &Job) -> f64 {
    job.recipe.rate.unwrap_or(SILICON_RATE)
}

/// How long `job` takes at that rate, with the current that its preset states.
pub fn time_with_preset(job: &Job) -> Duration {
    /// No job is expected to last longer.
    const LONGEST: Duration = Duration::from_secs(86_400);
    let preset = job.recipe.preset.as_ref().and_then(|name| stated(name, Dimension::Current));
    let speed = rate_of(job) * preset.unwrap_or(job.current);
    let seconds = job.shapes.iter().map(|shape| match goes_by_depth(shape) {
        true => job.seconds_of(shape) / job.seconds_per_volume() / speed,
        false => job.seconds_of(shape),
    });
    Duration::try_from_secs_f64(seconds.sum()).map_or(LONGEST, |time| time.min(LONGEST))
}

#[cfg(test)]
mod tests {
    use parfocal_hal::milling::Rectangle;

    use super::*;

    #[test]
    fn only_a_depth_needs_a_rate() {
        let square = Rectangle::new([0.0; 2], [1e-6; 2]);
        let mut job =
            Job::new(vec![Shape::new(square, 1e-6), Shape::exclusion(square)], 1e-9, 1e-4);
        assert!(check_dose(&job, "maker").is_err());
        assert!(check_dose(&with_rate(&job, Some(1e-9)), "maker").is_ok());
        job.shapes[0].seconds = Some(5.0);
        assert!(check_dose(&job, "maker").is_ok());
    }
}
