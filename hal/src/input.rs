//! The trait for a digital input.

use async_trait::async_trait;

use crate::Result;

/// One digital input, such as the contact on a chamber door.
///
/// # For users
/// Guards read it as an interlock.
///
/// # For implementers
/// Report the level on the wire. What it means is set in the instrument file.
///
/// ```
/// use parfocal_hal::{Input, Result, async_trait};
///
/// /// A contact that somebody has bridged.
/// struct Bridged;
///
/// #[async_trait]
/// impl Input for Bridged {
///     async fn is_high(&self) -> Result<bool> {
///         Ok(true)
///     }
/// }
/// ```
#[cfg_attr(feature = "mock", mockall::automock)]
#[async_trait]
pub trait Input: Send + Sync {
    /// Reads the level. Dropping it has no effect.
    async fn is_high(&self) -> Result<bool>;
}
