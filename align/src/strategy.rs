//! The trait that an alignment algorithm implements.

use parfocal_hal::{Result, async_trait};

use crate::{Calibration, Probe};

/// An alignment algorithm.
///
/// Measure through the probe, passing its errors on with `?`, and finish by giving your best point
/// to [`verify`](crate::verify), which supplies an honest verdict. The alignment takes care of the
/// envelope, the budget, cancelling, progress and going back after a miss.
///
/// ```
/// use parfocal_align::{Conclusion, Probe, Strategy, verify};
/// use parfocal_hal::{Result, async_trait};
///
/// /// Only checks whether the mirror is still aligned.
/// struct Stay;
///
/// #[async_trait]
/// impl Strategy for Stay {
///     fn name(&self) -> &str {
///         "stay"
///     }
///     async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
///         let here = probe.offset().to_vec();
///         verify(probe, &here).await
///     }
/// }
/// ```
#[async_trait]
pub trait Strategy: Send + Sync {
    /// The name in results and reports.
    fn name(&self) -> &str;

    /// The frame budget when the operator sets none.
    fn default_frames(&self) -> usize {
        200
    }

    /// Searches for the focus. Dropping it stops the hardware.
    async fn run(&self, probe: &mut Probe) -> Result<Conclusion>;
}

/// What a [`Strategy`] has found. Values are in metres, one for each axis searched.
#[derive(Debug, Clone)]
#[must_use]
pub struct Conclusion {
    pub(crate) focus: Option<Vec<f64>>,
    pub(crate) reason: String,
    pub(crate) uncertainty: Option<Vec<f64>>,
    pub(crate) beyond: Option<Vec<f64>>,
    pub(crate) calibration: Option<Calibration>,
    /// Whether the focus has passed the check.
    pub(crate) is_checked: bool,
}

impl Conclusion {
    /// The focus is at `offset` from the start. Unless the last frame was taken there, the
    /// alignment goes there and takes one; the claim stands only if that frame is among the best,
    /// and shows a spot.
    pub fn aligned(offset: &[f64]) -> Self {
        Self { focus: Some(offset.into()), ..Self::not_aligned("the spot is at its sharpest") }
    }

    /// The focus was not found, for a `reason` that an operator can act on.
    pub fn not_aligned(reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self {
            focus: None,
            reason,
            uncertainty: None,
            beyond: None,
            calibration: None,
            is_checked: false,
        }
    }

    /// Replaces the reason.
    pub fn with_reason(self, reason: impl Into<String>) -> Self {
        Self { reason: reason.into(), ..self }
    }

    /// States how far the focus may lie from the aligned position. Over 2 µm on any axis makes the
    /// verdict `not_aligned`.
    pub fn with_uncertainty(self, uncertainty: &[f64]) -> Self {
        Self { uncertainty: Some(uncertainty.into()), ..self }
    }

    /// States how far the focus lies beyond the envelope: signed, and 0 for an axis that reaches it.
    pub fn with_beyond(self, beyond: &[f64]) -> Self {
        Self { beyond: Some(beyond.into()), ..self }
    }

    /// Passes on what was learnt.
    pub fn with_calibration(self, calibration: Option<Calibration>) -> Self {
        Self { calibration, ..self }
    }

    /// Whether it claims to have found the focus.
    pub fn is_aligned(&self) -> bool {
        self.focus.is_some()
    }
}
