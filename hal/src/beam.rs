//! The trait for one column's beam.

use async_trait::async_trait;

use crate::{Error, ErrorKind, Result, reply};

/// What a column's beam is made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Particle {
    /// An electron column.
    Electron,
    /// An ion column.
    Ion,
}

/// The beam of one column.
///
/// # For users
/// No vendor offers everything: expect [`ErrorKind::Unsupported`] from any method.
///
/// # For implementers
/// Provide what the protocol has, refuse values out of range, and return once the device has
/// accepted a value. Dropping a read has no effect; a dropped write may or may not have been made.
///
/// ```
/// use parfocal_hal::{Beam, Result, async_trait};
///
/// /// A column of which only the working distance is known.
/// struct Fixed;
///
/// #[async_trait]
/// impl Beam for Fixed {
///     fn name(&self) -> &str {
///         "fixed"
///     }
///     async fn working_distance(&self) -> Result<f64> {
///         Ok(13e-3)
///     }
/// }
/// ```
#[cfg_attr(feature = "mock", mockall::automock)]
#[async_trait]
pub trait Beam: Send + Sync {
    /// The name that errors carry.
    fn name(&self) -> &str;

    /// What the beam is made of.
    fn particle(&self) -> Particle {
        Particle::Electron
    }

    /// Whether the high voltage is on.
    async fn is_on(&self) -> Result<bool> {
        unsupported(self.name(), "tell whether its beam is on")
    }

    /// Switches the high voltage, which may take seconds to follow.
    async fn set_on(&self, _on: bool) -> Result<()> {
        unsupported(self.name(), "switch its beam")
    }

    /// Whether the beam is deflected away from the sample.
    async fn is_blanked(&self) -> Result<bool> {
        unsupported(self.name(), "tell whether its beam is blanked")
    }

    /// Deflects the beam away from the sample, or lets it back.
    async fn set_blanked(&self, _blanked: bool) -> Result<()> {
        unsupported(self.name(), "blank its beam")
    }

    /// The accelerating voltage, in volts.
    async fn voltage(&self) -> Result<f64> {
        unsupported(self.name(), "tell its voltage")
    }

    /// Sets the accelerating voltage, which may take seconds to follow.
    async fn set_voltage(&self, _volts: f64) -> Result<()> {
        unsupported(self.name(), "set its voltage")
    }

    /// The width of the scanned field, in metres.
    async fn field_of_view(&self) -> Result<f64> {
        unsupported(self.name(), "tell its field of view")
    }

    /// Sets the width of the scanned field.
    async fn set_field_of_view(&self, _metres: f64) -> Result<()> {
        unsupported(self.name(), "set its field of view")
    }

    /// From the pole piece to the plane in focus, in metres.
    async fn working_distance(&self) -> Result<f64> {
        unsupported(self.name(), "tell its working distance")
    }

    /// Focuses the beam at this distance from the pole piece.
    async fn set_working_distance(&self, _metres: f64) -> Result<()> {
        unsupported(self.name(), "set its working distance")
    }

    /// The two stigmators, each from -1 to 1 of its full strength.
    async fn stigmators(&self) -> Result<[f64; 2]> {
        unsupported(self.name(), "tell its stigmators")
    }

    /// Sets both stigmators.
    async fn set_stigmators(&self, _strengths: [f64; 2]) -> Result<()> {
        unsupported(self.name(), "set its stigmators")
    }

    /// How far the scanned field is shifted, in metres along the deflector's own axes. A device
    /// that can set it but not read it gives [`ErrorKind::Unknown`] until it has been set.
    async fn shift(&self) -> Result<[f64; 2]> {
        unsupported(self.name(), "tell its beam shift")
    }

    /// Shifts the scanned field.
    async fn set_shift(&self, _metres: [f64; 2]) -> Result<()> {
        unsupported(self.name(), "shift its beam")
    }

    /// Parks the beam on a point, given as shares of the field from its top left corner, or with
    /// `None` lets it scan again.
    async fn set_spot(&self, _point: Option<[f64; 2]>) -> Result<()> {
        unsupported(self.name(), "park its beam on a point")
    }
}

/// Refuses to take images with a `beam` that is off or blanked, since they would hold only noise.
/// What the device cannot tell is passed over. Dropping it has no effect.
pub async fn require_beam(beam: &dyn Beam) -> Result<()> {
    let reads = |reading: Result<bool>, state: bool| match reading {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(false),
        reading => reading.map(|reading| reading == state),
    };
    let (state, setting) = if reads(reply(beam.is_on()).await, false)? {
        ("off", "on=true")
    } else if reads(reply(beam.is_blanked()).await, true)? {
        ("blanked", "blanked=false")
    } else {
        return Ok(());
    };
    let name = beam.name();
    let message =
        format!("the beam is {state}, so an image would hold only noise; set {name}.{setting}");
    Err(Error::new(ErrorKind::Refused, message).on_device(name))
}

fn unsupported<T>(device: &str, what: &str) -> Result<T> {
    Err(Error::new(ErrorKind::Unsupported, format!("it cannot {what}")).on_device(device))
}
