//! The assembled instrument.

use std::fmt;
use std::sync::Arc;

use parfocal_hal::{Actuator, Beam, Camera, Error, ErrorKind, Result};

use crate::config::Config;
use crate::devices::{Blanker, Ccd, Controller};
use crate::faults::{Device, Faults};
use crate::truth::Truth;
use crate::world::Shared;

/// A simulated SPARC: a mirror, a sample stage and a camera. Clones are the same instrument.
#[derive(Clone)]
pub struct Sparc {
    config: Arc<Config>,
    world: Shared,
    mirror: Arc<Controller>,
    stage: Arc<Controller>,
    camera: Arc<Ccd>,
}

impl Sparc {
    /// An instrument whose best position lies at the engaged position minus `misalignment`, which
    /// is `[l, s, z]` in metres. The seed decides the noise, the hidden mechanics, and the place
    /// and shape of every flaw.
    ///
    /// On a paused clock, call it inside the runtime.
    pub fn new(config: Config, seed: u64, misalignment: [f64; 3]) -> Result<Self> {
        config.validate()?;
        config.camera.require_background()?;
        check_offset("misalignment", misalignment)?;
        let config = Arc::new(config);
        let world = Shared::new(&config, seed, misalignment);
        Ok(Self {
            mirror: Arc::new(Controller::new(Device::Mirror, world.clone())),
            stage: Arc::new(Controller::new(Device::Stage, world.clone())),
            camera: Arc::new(Ccd::new(config.clone(), seed, world.clone())),
            config,
            world,
        })
    }

    /// What it was built from.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The actuator `mirror`, with axes `l` and `s`.
    pub fn mirror(&self) -> Arc<dyn Actuator> {
        self.mirror.clone()
    }

    /// The actuator `sem`, with axes `x`, `y`, `z`, and `tilt` if it has one. Only `z` has an optical effect.
    pub fn stage(&self) -> Arc<dyn Actuator> {
        self.stage.clone()
    }

    /// The camera `ccd`.
    pub fn camera(&self) -> Arc<dyn Camera> {
        self.camera.clone()
    }

    /// The beam of `sem`, if `beam.blanker` is set. It can be blanked, and tells whether it is on.
    pub fn beam(&self) -> Option<Arc<dyn Beam>> {
        self.config.beam.blanker.then(|| Arc::new(Blanker(self.world.clone())) as _)
    }

    /// Whether the electron beam is on. Unless it is blanked, it then makes the sample glow.
    pub fn beam_on(&self) -> bool {
        self.world.now().beam_on()
    }

    /// Shifts the focus, as a new sample would, so that `l`, `s` and `z` are `misalignment` past it
    /// where they stand. No motor turns, so the positions give nothing away.
    pub fn misalign(&self, misalignment: [f64; 3]) -> Result<()> {
        check_offset("misalignment", misalignment)?;
        self.world.now().misalign(misalignment);
        Ok(())
    }

    /// A handle that injects faults.
    pub fn faults(&self) -> Faults {
        Faults(self.world.clone())
    }

    /// A handle on the hidden state, for tests and benches only.
    pub fn truth(&self) -> Truth {
        Truth(self.world.clone())
    }
}

impl fmt::Debug for Sparc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sparc").field("config", &self.config).finish_non_exhaustive()
    }
}

/// Refuses an offset from the focus that is not a number, or larger than any chamber.
pub(crate) fn check_offset(what: &str, offset: [f64; 3]) -> Result<()> {
    if offset.iter().all(|metres| metres.abs() <= 1.0) {
        return Ok(());
    }
    let message = format!("the {what} is {offset:?} m; give three numbers of at most 1 m each");
    Err(Error::new(ErrorKind::InvalidInput, message))
}
