//! What the file says of an axis, and applying that to its device.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::adapters::Remapped;
use parfocal_hal::units::Dimension;
use parfocal_hal::{Actuator, Axis, Error, ErrorKind, Result};

/// One axis as the file describes it, in the user's direction.
#[derive(Debug, Clone)]
pub(crate) struct AxisKeys {
    pub(crate) name: String,
    pub(crate) dimension: Dimension,
    pub(crate) range: Option<RangeInclusive<f64>>,
    pub(crate) step: Option<f64>,
    pub(crate) speed: Option<f64>,
    pub(crate) invert: bool,
    pub(super) wrap: Option<bool>,
    pub(super) backlash: Option<f64>,
    pub(super) tolerance: Option<f64>,
    pub(super) settle: Option<Duration>,
    pub(super) latency: Option<Duration>,
    pub(super) require_reference: Option<bool>,
    pub(crate) can_stop: bool,
}

impl AxisKeys {
    /// An axis that the file does not describe.
    pub(super) fn implied(name: &str, dimension: Dimension) -> Self {
        Self {
            name: name.into(),
            dimension,
            range: None,
            step: None,
            speed: None,
            invert: false,
            wrap: None,
            backlash: None,
            tolerance: None,
            settle: None,
            latency: None,
            require_reference: None,
            can_stop: true,
        }
    }
}

/// `actuator` as the file describes its axes.
pub(crate) fn apply(keys: &[AxisKeys], actuator: Arc<dyn Actuator>) -> Result<Arc<dyn Actuator>> {
    let mut remapped = Remapped::new(actuator.clone());
    for keys in keys {
        let is_angle = Axis::find(actuator.axes(), &keys.name)?.dimension == Dimension::Angle;
        if is_angle && keys.dimension != Dimension::Angle && keys.range.is_some() {
            let message = "it turns; give its range as angles, like \"90 deg\"";
            return Err(Error::new(ErrorKind::InvalidInput, message).on_axis(&keys.name));
        }
        if keys.invert {
            remapped = remapped.invert(&keys.name)?;
        }
        remapped = remapped.adjust(&keys.name, |axis| {
            axis.dimension = if is_angle { Dimension::Angle } else { keys.dimension };
            axis.can_stop &= keys.can_stop;
            axis.wrap = keys.wrap.unwrap_or(axis.wrap);
            axis.backlash = keys.backlash.unwrap_or(axis.backlash);
            axis.tolerance = keys.tolerance.unwrap_or(axis.tolerance);
            axis.settle = keys.settle.unwrap_or(axis.settle);
            axis.latency = keys.latency.unwrap_or(axis.latency);
            axis.require_reference = keys.require_reference.unwrap_or(axis.require_reference);
        })?;
    }
    Ok(Arc::new(remapped))
}
