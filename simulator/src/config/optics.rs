//! Settings of the source, the mirror and the lens.

use parfocal_hal::Result;
use parfocal_hal::units::{Angle, Length};
use serde::{Deserialize, Serialize};

use super::limits::within;

/// The mirror: y² + z² = 4f(x + f), with the focus at the origin, x towards the lens and z up.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MirrorConfig {
    /// f, from the vertex to the focus.
    pub focal_length: Length,
    /// From the focus up to the mirror's underside. A sample raised this far collides.
    pub gap: Length,
    /// From the vertex to the mirror's open end.
    pub cut_off: Length,
    /// Diameter of the hole for the electron beam, straight above the focus.
    pub hole: Length,
    /// The rms error of the surface's slope along each direction, in waves of 2 to 10 mm that the
    /// seed shapes. A ray is turned by twice the slope.
    pub slope_error: Angle,
}

impl Default for MirrorConfig {
    fn default() -> Self {
        Self {
            focal_length: Length(2.5e-3),
            gap: Length(0.5e-3),
            cut_off: Length(13.25e-3),
            hole: Length(0.6e-3),
            slope_error: Angle(0.0),
        }
    }
}

impl MirrorConfig {
    pub(super) fn validate(&self) -> Result<()> {
        let f = self.focal_length;
        within("mirror.focal_length", f, Length(0.1e-3), Length(0.1))?;
        within("mirror.gap", self.gap, Length(1e-6), Length(2.0 * f.0))?;
        within("mirror.cut_off", self.cut_off, f, Length(0.25))?;
        within("mirror.hole", self.hole, Length(0.0), Length(2.0 * f.0))?;
        within("mirror.slope_error", self.slope_error, Angle(0.0), Angle(0.5f64.to_radians()))
    }
}

/// The point where the electron beam makes the sample glow.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SourceConfig {
    /// n in the emission lobe cosⁿ θ: 1 is Lambertian, 0 isotropic.
    pub exponent: f64,
    /// Emitted light, as a multiple of what gave the real aligned frame.
    pub brightness: f64,
    /// Standard deviation of the brightness from frame to frame, as a fraction of it.
    pub flicker: f64,
    /// Rays traced per frame, rounded up to a multiple of 32.
    pub rays: usize,
    /// Standard deviation of the glowing volume along each axis. Zero is a point.
    pub size: Length,
    /// The fraction of the light that is emitted as sin² θ cos θ instead, with none straight up, as
    /// transition radiation from a metal is.
    pub doughnut: f64,
    /// The rate at which the sample fades: its light falls by e in 1/`bleaching` seconds of beam.
    pub bleaching: f64,
}

impl Default for SourceConfig {
    fn default() -> Self {
        Self {
            exponent: 1.0,
            brightness: 1.0,
            flicker: 0.0,
            rays: 100_000,
            size: Length(0.0),
            doughnut: 0.0,
            bleaching: 0.0,
        }
    }
}

impl SourceConfig {
    pub(super) fn validate(&self) -> Result<()> {
        within("source.exponent", self.exponent, 0.0, 100.0)?;
        within("source.brightness", self.brightness, 0.0, 1e6)?;
        within("source.flicker", self.flicker, 0.0, 1.0)?;
        within("source.size", self.size, Length(0.0), Length(100e-6))?;
        within("source.doughnut", self.doughnut, 0.0, 1.0)?;
        within("source.bleaching", self.bleaching, 0.0, 1000.0)?;
        within("source.rays", self.rays, 1, 100_000_000)
    }
}

/// An ideal thin lens, whose axis is parallel to the mirror's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LensConfig {
    /// From the lens to its focal plane.
    pub focal_length: Length,
    /// The clear aperture.
    pub diameter: Length,
    /// x of the lens: its distance from the mirror's focus.
    pub position: Length,
    /// z of the lens' axis.
    pub height: Length,
    /// Puts a second lens in, which images the mirror itself on the camera at this magnification.
    /// The best position stays that without it.
    pub pupil_magnification: Option<f64>,
}

impl Default for LensConfig {
    fn default() -> Self {
        Self {
            focal_length: Length(0.2),
            diameter: Length(0.05),
            position: Length(0.308),
            height: Length(2.8e-3),
            pupil_magnification: None,
        }
    }
}

impl LensConfig {
    /// What a ray's slope in metres, and its height at the lens, each add to its place on a camera
    /// that is `defocus` metres behind its own focal plane.
    pub(crate) fn transfer(&self, defocus: f64) -> [f64; 2] {
        let focal = self.focal_length.0;
        match self.pupil_magnification {
            Some(scale) => [defocus - scale * self.position.0, scale],
            // An ideal lens lowers a ray's slope by its height over the focal length.
            None => [focal + defocus, -defocus / focal],
        }
    }

    pub(super) fn validate(&self, mirror: &MirrorConfig) -> Result<()> {
        within("lens.focal_length", self.focal_length, Length(1e-3), Length(10.0))?;
        within("lens.diameter", self.diameter, Length(0.1e-3), Length(1.0))?;
        within("lens.position", self.position, mirror.cut_off, Length(10.0))?;
        if let Some(scale) = self.pupil_magnification {
            within("lens.pupil_magnification", scale, 0.01, 100.0)?;
        }
        within("lens.height", self.height, Length(-1.0), Length(1.0))
    }
}
