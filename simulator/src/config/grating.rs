//! Settings of a grating that has been left in the light's way.

use parfocal_hal::Result;
use parfocal_hal::units::Length;
use serde::{Deserialize, Serialize};

use super::limits::within;

/// A grating behind the slit. It spreads the pattern along the rows into a band and a sharp line.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct GratingConfig {
    /// The length of the band on the sensor. Default: no grating.
    pub spread: Option<Length>,
    /// From where the spot would be to the middle of the band, towards higher columns.
    pub offset: Length,
    /// The fraction of the light that is in the line, which lies where the spot would be.
    pub line: f64,
}

impl GratingConfig {
    pub(super) fn validate(&self) -> Result<()> {
        let (shortest, longest) = (Length(1e-6), Length(1.0));
        self.spread.map_or(Ok(()), |spread| within("grating.spread", spread, shortest, longest))?;
        within("grating.offset", self.offset, Length(-longest.0), longest)?;
        within("grating.line", self.line, 0.0, 1.0)
    }
}
