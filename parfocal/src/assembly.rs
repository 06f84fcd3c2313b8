//! Devices that a program has opened itself.

use std::sync::Arc;

use parfocal_hal::guards::{Interlock, Rule};
use parfocal_hal::{Actuator, Beam, MirrorAxis, MirrorLayout};

/// The devices of an instrument that has no file, for [`Builder::assemble`](crate::Builder::assemble).
#[derive(Debug, Clone)]
#[must_use]
pub struct Assembly {
    pub(crate) actuator: Arc<dyn Actuator>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) mirror: Option<(MirrorLayout, Vec<MirrorAxis>)>,
    pub(crate) beam: Option<Arc<dyn Beam>>,
    pub(crate) interlock: Option<Interlock>,
}

impl Assembly {
    /// `actuator` has every axis: join several with [`Combined`](parfocal_hal::adapters::Combined).
    pub fn new(actuator: impl Actuator + 'static) -> Self {
        let actuator = Arc::new(actuator);
        Self { actuator, rules: Vec::new(), mirror: None, beam: None, interlock: None }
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

    /// Gives the mirror the beam that makes the sample glow.
    pub fn with_beam(self, beam: Arc<dyn Beam>) -> Self {
        Self { beam: Some(beam), ..self }
    }

    /// Adds the interlock that parks the mirror, which must be one that retracts.
    pub fn with_interlock(self, interlock: Interlock) -> Self {
        Self { interlock: Some(interlock), ..self }
    }
}
