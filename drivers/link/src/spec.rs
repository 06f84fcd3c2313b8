//! What the user says about an axis, before the device has been asked.

use std::ops::RangeInclusive;

use parfocal_hal::{Axis, Error, ErrorKind, Result};

/// One axis as configured, in SI units and the device's own direction. `A` is whatever the protocol
/// calls the axis by: a channel, a letter.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AxisSpec<A> {
    /// The axis' name.
    pub name: String,
    /// Its address in the protocol.
    pub address: A,
    /// The travel, if it is given.
    pub range: Option<RangeInclusive<f64>>,
    /// The size of one count, if it is given.
    pub step: Option<f64>,
    /// The speed, if it is given.
    pub speed: Option<f64>,
}

impl<A> AxisSpec<A> {
    /// An axis of which nothing more is given.
    pub fn new(name: &str, address: A) -> Self {
        Self { name: name.into(), address, range: None, step: None, speed: None }
    }

    /// Gives the travel and the size of one count.
    #[must_use]
    pub fn with_travel(self, range: RangeInclusive<f64>, step: f64) -> Self {
        Self { range: Some(range), step: Some(step), ..self }
    }

    /// The size of one count, for devices that cannot tell it.
    pub fn require_step(&self) -> Result<f64> {
        self.step.ok_or_else(|| self.missing("step"))
    }

    /// The axis, with what the device says filling the gaps. Where both have a range, it is the
    /// part that they share.
    pub fn resolve(
        &self,
        range: Option<RangeInclusive<f64>>,
        step: Option<f64>,
        speed: Option<f64>,
    ) -> Result<Axis> {
        let ranges = self.range.clone().into_iter().chain(range);
        let range = ranges.reduce(|a, b| a.start().max(*b.start())..=a.end().min(*b.end()));
        let axis = Axis::new(
            &self.name,
            range.ok_or_else(|| self.missing("range"))?,
            self.step.or(step).ok_or_else(|| self.missing("step"))?,
            self.speed.or(speed).ok_or_else(|| self.missing("speed"))?,
        );
        axis.validate().map(|()| axis)
    }

    fn missing(&self, key: &str) -> Error {
        let message = format!("the device cannot tell its {key}; set `{key}` for the axis");
        Error::new(ErrorKind::InvalidInput, message).on_axis(&self.name)
    }
}
