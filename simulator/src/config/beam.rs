//! Settings of the electron beam.

use serde::{Deserialize, Serialize};

/// The beam that makes the sample glow.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BeamConfig {
    /// Whether it can be blanked, through [`Sparc::beam`](crate::Sparc::beam).
    pub blanker: bool,
}
