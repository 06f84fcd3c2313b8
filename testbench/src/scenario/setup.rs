//! One trial's instrument and task, with every draw made.

use parfocal_align::Settings;
use parfocal_hal::adapters::Combined;
use parfocal_hal::{Imager, Mirror, Result, Stage};
use parfocal_simulator::{Config, Sparc};

use super::Goal;

/// What a [`Scenario`](crate::Scenario) drew for one trial. Never hand it to a strategy.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Setup {
    /// The instrument.
    pub config: Config,
    /// How far `l`, `s` and `z` start past the best position, in metres.
    pub misalignment: [f64; 3],
    /// What the operator asks for.
    pub settings: Settings,
    pub(crate) simulator_seed: u64,
    pub(crate) goal: Goal,
    pub(crate) tolerance: f64,
    pub(crate) must_be_aligned: bool,
    /// A run that is not `aligned` succeeds if a word of its reason starts with this, in lower case.
    pub(crate) excuse: Option<String>,
    pub(crate) has_earlier_run: bool,
}

impl Setup {
    /// Builds the simulator and the mirror made of its devices. Call it inside the runtime.
    pub fn open(&self) -> Result<(Sparc, Mirror)> {
        let sparc = Sparc::new(self.config.clone(), self.simulator_seed, self.misalignment)?;
        let axes = Combined::new().with_prefixed(sparc.mirror()).with_prefixed(sparc.stage());
        let mirror = Mirror::new(Stage::new(axes)?, Imager::new(sparc.camera()));
        let mirror = sparc.beam().into_iter().fold(mirror, Mirror::with_beam);
        Ok((sparc, mirror.with_axes("mirror.l", "mirror.s", "sem.z")))
    }
}
