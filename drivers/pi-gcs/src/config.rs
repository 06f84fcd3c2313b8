//! What the user says about a controller.

use std::time::Duration;

use parfocal_link::AxisSpec;

/// Metres in the unit of most stages.
pub(crate) const USUAL_UNIT: f64 = 1e-3;

/// A controller and its axes. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// From 1 to 16 on a daisy chain. Default: `None`, which sends no address.
    pub(crate) address: Option<u8>,
    /// Each with the controller's name for it. Range, step and speed default to the controller's.
    pub(crate) axes: Vec<AxisSpec<String>>,
    /// Metres in the stage's own unit, for a controller that does not name it. Default: a
    /// millimetre.
    pub(crate) unit: f64,
    /// Whether `unit` is known to be right, so that a controller that names another is refused.
    /// Any `unit` but the default counts as known. Default: false.
    pub(crate) is_unit_known: bool,
    /// Whether a servo that has never been seen on may be switched on. Without a sensor that can
    /// damage the stage. Default: false.
    pub(crate) servo: bool,
    /// How long a reply may take. Default: 500 ms.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(axes: Vec<AxisSpec<String>>) -> Self {
        Self {
            address: None,
            axes,
            unit: USUAL_UNIT,
            is_unit_known: false,
            servo: false,
            timeout: Duration::from_millis(500),
        }
    }
}
