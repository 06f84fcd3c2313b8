//! Devices that a program has opened itself.

use std::sync::Arc;

use parfocal_hal::guards::Rule;
use parfocal_hal::{Actuator, MirrorAxis, MirrorLayout};

/// The devices of an instrument that has no file, for [`Builder::assemble`](crate::Builder::assemble).
#[derive(Debug, Clone)]
#[must_use]
pub struct Assembly {
    pub(crate) actuator: Arc<dyn Actuator>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) mirror: Option<(MirrorLayout, Vec<MirrorAxis>)>,
}

impl Assembly {
    /// `actuator` has every axis: join several with [`Combined`](parfocal_hal::adapters::Combined).
    pub fn new(actuator: impl Actuator + 'static) -> Self {
        Self { actuator: Arc::new(actuator), rules: Vec::new(), mirror: None }
    }

    /// Adds a guard.
    pub fn with_rule(mut self, rule: Rule) -> Self {
        self.rules.push(rule);
        self
    }

    /// Says that it is a mirror, which has these `axes`. One that retracts gets the guard `s_rule`.
    pub fn with_mirror(self, layout: MirrorLayout, axes: &[MirrorAxis]) -> Self {
        Self { mirror: Some((layout, axes.into())), ..self }
    }
}
