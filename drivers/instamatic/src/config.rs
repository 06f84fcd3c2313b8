//! What the user says about the microscope.

use std::time::Duration;

use parfocal_instrument::toolkit::tem::TemAxis;
use parfocal_link::AxisSpec;

/// The server's `tem_communication_protocol`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// JSON.
    Json,
    /// Python's pickle, the server's default. Only plain data is read from it.
    Pickle,
}

/// The microscope's axes and scales. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// The axes to offer. There may be none. Each needs its range, since the server has no limits.
    pub(crate) axes: Vec<AxisSpec<TemAxis>>,
    /// Default: JSON and then pickle are tried.
    pub(crate) encoding: Option<Encoding>,
    /// Whether the server's backend is JEOL's, the only one whose stop works. Default: false.
    pub(crate) is_jeol: bool,
    /// The metres in the stage's unit. Default: a nanometre, if positions are whole numbers.
    pub(crate) stage_unit: Option<f64>,
    /// The field of view at a magnification of 1, in metres. Without it no field is offered.
    pub(crate) field_constant: Option<f64>,
    /// The metres in one count of the image shift. Without it the beam offers no shift.
    pub(crate) shift_step: Option<f64>,
    /// How long an answer may take. Default: 3 s.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(axes: Vec<AxisSpec<TemAxis>>) -> Self {
        Self {
            axes,
            encoding: None,
            is_jeol: false,
            stage_unit: None,
            field_constant: None,
            shift_step: None,
            timeout: Duration::from_secs(3),
        }
    }
}
