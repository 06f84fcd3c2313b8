//! Settings of motors that do not move what they are named for.

use parfocal_hal::{MirrorAxis, Result};
use serde::{Deserialize, Serialize};

/// Faults between the motors and their loads. The read-back shows none of them.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WiringConfig {
    /// An axis whose load stays where it is, as with a loose coupling.
    pub stuck: Option<MirrorAxis>,
    /// Two axes that each move the other's load.
    pub swapped: Option<[MirrorAxis; 2]>,
}

impl WiringConfig {
    pub(super) fn validate(&self) -> Result<()> {
        if self.swapped.is_some_and(|[first, second]| first == second) {
            return Err(super::BadSetting::error(
                "wiring.swapped",
                "names one axis twice; name two",
            ));
        }
        Ok(())
    }
}
