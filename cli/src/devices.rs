//! Opens the devices that a command works on.

use parfocal_align::{Mirror, MirrorAxis};
use parfocal_hal::Result;
use parfocal_simulator::Truth;
use parfocal_testbench::Scenario;

pub(crate) struct Devices {
    pub(crate) mirror: Mirror,
    /// What really happened, if the devices are simulated.
    pub(crate) truth: Option<Truth>,
}

/// The simulated SPARC, misaligned by `seed` on `axes` alone. Call it inside the runtime.
pub(crate) fn open(seed: u64, axes: &[MirrorAxis]) -> Result<Devices> {
    let mut setup = Scenario::built_in("sparc")?.setup(seed, 0)?;
    for (axis, offset) in MirrorAxis::ALL.iter().zip(&mut setup.misalignment) {
        if !axes.contains(axis) {
            *offset = 0.0;
        }
    }
    let (sparc, mirror) = setup.open()?;
    Ok(Devices { mirror, truth: Some(sparc.truth()) })
}
