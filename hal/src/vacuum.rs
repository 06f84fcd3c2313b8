//! The trait for a chamber's vacuum.

use async_trait::async_trait;
use serde::Serialize;

use crate::{Error, ErrorKind, Result};

/// What the vacuum system is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum VacuumState {
    /// Good enough for the beam.
    Ready,
    /// On its way to ready.
    Pumping,
    /// On its way to vented.
    Venting,
    /// At air, or with the pumps off.
    Vented,
    /// The system reports an error.
    Fault,
}

/// The vacuum of a sample chamber.
///
/// # For users
/// Pumping and venting take minutes: start them, then poll [`state`](Self::state).
///
/// # For implementers
/// Return once the device has accepted a command. Dropping a read has no effect; a dropped
/// command may or may not have been sent.
///
/// ```
/// use parfocal_hal::{Result, Vacuum, VacuumState, async_trait};
///
/// /// A chamber that is only ever pumped by hand.
/// struct Gauge;
///
/// #[async_trait]
/// impl Vacuum for Gauge {
///     fn name(&self) -> &str {
///         "gauge"
///     }
///     async fn state(&self) -> Result<VacuumState> {
///         Ok(VacuumState::Ready)
///     }
/// }
/// ```
#[cfg_attr(feature = "mock", mockall::automock)]
#[async_trait]
pub trait Vacuum: Send + Sync {
    /// The name that errors carry.
    fn name(&self) -> &str;

    /// What it is doing.
    async fn state(&self) -> Result<VacuumState>;

    /// The chamber's pressure, in pascals.
    async fn pressure(&self) -> Result<f64> {
        Err(Error::new(ErrorKind::Unsupported, "it has no gauge").on_device(self.name()))
    }

    /// Starts pumping.
    async fn start_pump(&self) -> Result<()> {
        Err(Error::new(ErrorKind::Unsupported, "it cannot pump").on_device(self.name()))
    }

    /// Starts venting.
    async fn start_vent(&self) -> Result<()> {
        Err(Error::new(ErrorKind::Unsupported, "it cannot vent").on_device(self.name()))
    }
}
