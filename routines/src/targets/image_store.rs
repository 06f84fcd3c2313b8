//! Where a list's images are kept.

use parfocal_hal::{Frame, Result};

use super::Target;
use crate::Preset;

/// Which image: all count from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Slot {
    /// The round of a time series.
    pub round: usize,
    /// The target's place in the list.
    pub target: usize,
    /// The preset's place in the target's list.
    pub image: usize,
}

/// Where images are kept. What it says is done is never done again, which is how a run resumes.
pub trait ImageStore: Send + Sync {
    /// Keeps an image with the `state` that it was taken in. It must be safe when this returns,
    /// and whole or absent after a crash.
    fn keep(&self, slot: Slot, target: &Target, frame: &Frame, state: &Preset) -> Result<()>;

    /// Whether that image was kept.
    fn has(&self, slot: Slot, target: &Target) -> bool;

    /// Reads it back.
    fn fetch(&self, slot: Slot, target: &Target) -> Result<Frame>;

    /// The state that it was kept with. A run that resumes goes on with those settings.
    fn state(&self, slot: Slot, target: &Target) -> Result<Preset>;

    /// Notes that the visit to the slot's target in its round is over.
    fn close(&self, slot: Slot) -> Result<()>;

    /// Whether it is.
    fn is_closed(&self, slot: Slot) -> bool;

    /// Notes the stage's `x` and `y`, in metres, at which the slot's target was found after drifting.
    /// By default that is not kept, and a run that resumes looks at the listed place again.
    fn keep_corrected_place(&self, _slot: Slot, _place: [f64; 2]) -> Result<()> {
        Ok(())
    }

    /// The latest such place of the slot's target, from any round.
    fn corrected_place(&self, _slot: Slot) -> Result<Option<[f64; 2]>> {
        Ok(None)
    }
}
