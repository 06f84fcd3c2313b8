//! The way in for a user's own reading of two frames.

use parfocal_hal::{Frame, Result, async_trait};

/// What keeps the beam from its best focus, in metres.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Aberrations {
    /// How much longer the working distance is than the one in focus.
    pub defocus: f64,
    /// `[a, b]`: detail that varies along the angle θ, from the image's x towards its y, has
    /// a cos 2θ + b sin 2θ more defocus than that.
    pub astigmatism: [f64; 2],
}

impl Aberrations {
    /// Both, in metres.
    pub fn new(defocus: f64, astigmatism: [f64; 2]) -> Self {
        Self { defocus, astigmatism }
    }
}

/// Reads the aberrations from two frames, in place of [`Stigmate`](super::Stigmate)'s own model.
///
/// The routine learns how the answers follow the knobs. So they need only be roughly in proportion
/// to the aberrations, and zero in focus.
#[async_trait]
pub trait Estimator: Send + Sync {
    /// The aberrations midway between two frames, whose working distances were `step` metres
    /// `shorter` and `longer` than that. An error ends the routine. It is dropped on a cancel.
    async fn estimate(&self, shorter: &Frame, longer: &Frame, step: f64) -> Result<Aberrations>;
}
