//! Settings of the light that should not be there, and of the slit that takes some away.

use parfocal_hal::Result;
use parfocal_hal::units::Length;
use serde::{Deserialize, Serialize};

use super::limits::within;

/// The furthest that a ghost can lie from its pattern, in pixels along each side.
const FURTHEST_GHOST: i32 = 256;

/// Broad glows on the sensor, which do not follow the axes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StrayConfig {
    /// Light from the room or a gauge, which stays when the beam is blanked.
    pub leak: GlowConfig,
    /// Light that the beam makes somewhere else in the chamber.
    pub glow: GlowConfig,
}

impl StrayConfig {
    pub(super) fn validate(&self) -> Result<()> {
        [("stray.leak", &self.leak), ("stray.glow", &self.glow)].into_iter().try_for_each(
            |(table, glow)| {
                within(&format!("{table}.counts"), glow.counts, 0.0, 1e7)?;
                validate_patch(table, [glow.x, glow.y], glow.sigma)
            },
        )
    }
}

/// A broad Gaussian patch of light.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct GlowConfig {
    /// Counts at its centre at the configured exposure. They grow with the exposure.
    pub counts: f64,
    /// Its centre, from 0 at the sensor's left edge to 1 at its right. Default: from the seed.
    pub x: Option<f64>,
    /// Its centre, from 0 at the sensor's top edge to 1 at its bottom. Default: from the seed.
    pub y: Option<f64>,
    /// Its standard deviation in pixels. Default: 60 to 400, from the seed.
    pub sigma: Option<f64>,
}

/// A small Gaussian patch that needs the beam, and stays put when the axes move.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReflectionConfig {
    /// Its light, as a fraction of the pattern's.
    pub share: f64,
    /// Its centre, from 0 at the sensor's left edge to 1 at its right. Default: from the seed.
    pub x: Option<f64>,
    /// Its centre, from 0 at the sensor's top edge to 1 at its bottom. Default: from the seed.
    pub y: Option<f64>,
    /// Its standard deviation in pixels. Default: 2 to 15, from the seed.
    pub sigma: Option<f64>,
}

impl ReflectionConfig {
    pub(super) fn validate(&self) -> Result<()> {
        within("reflection.share", self.share, 0.0, 10.0)?;
        validate_patch("reflection", [self.x, self.y], self.sigma)
    }
}

fn validate_patch(table: &str, centre: [Option<f64>; 2], sigma: Option<f64>) -> Result<()> {
    for (key, place) in ["x", "y"].into_iter().zip(centre) {
        place.map_or(Ok(()), |place| within(&format!("{table}.{key}"), place, -10.0, 10.0))?;
    }
    sigma.map_or(Ok(()), |sigma| within(&format!("{table}.sigma"), sigma, 0.5, 1e5))
}

/// A faint copy of the pattern, as the two faces of a window make.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct GhostConfig {
    /// Its light, as a fraction of the pattern's.
    pub share: f64,
    /// Whole columns and rows from the aligned spot to its ghost. Default: 10 to 60 pixels in any
    /// direction, from the seed.
    #[serde(deserialize_with = "crate::config::lists::exactly_if_set")]
    pub offset: Option<[i32; 2]>,
    /// Mirrors the copy through the aligned spot, so that it moves against the pattern.
    pub mirrored: bool,
}

impl GhostConfig {
    pub(super) fn validate(&self) -> Result<()> {
        within("ghost.share", self.share, 0.0, 1.0)?;
        self.offset.into_iter().flatten().enumerate().try_for_each(|(index, pixels)| {
            within(&format!("ghost.offset[{index}]"), pixels, -FURTHEST_GHOST, FURTHEST_GHOST)
        })
    }
}

/// The spectrometer's slit, imaged upright on the sensor. It cuts the pattern and its ghost.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SlitConfig {
    /// The width of its image. Default: no slit.
    pub width: Option<Length>,
    /// From the aligned spot to its middle, towards higher columns.
    pub offset: Length,
}

impl Default for SlitConfig {
    fn default() -> Self {
        Self { width: None, offset: Length(0.0) }
    }
}

impl SlitConfig {
    pub(super) fn validate(&self) -> Result<()> {
        let (narrowest, widest) = (Length(1e-6), Length(1.0));
        self.width.map_or(Ok(()), |width| within("slit.width", width, narrowest, widest))?;
        within("slit.offset", self.offset, Length(-widest.0), widest)
    }
}
