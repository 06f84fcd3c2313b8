//! What the user says about the microscope.

use std::time::Duration;

use parfocal_instrument::toolkit::tem::TemAxis;
use parfocal_link::AxisSpec;

/// The microscope's axes, camera and scales. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// The axes to offer. There may be none, and their ranges may be left out.
    pub(crate) axes: Vec<AxisSpec<TemAxis>>,
    /// The microscope's name for the camera. Default: the first by name, if there is any.
    pub(crate) camera: Option<String>,
    /// Whether to throw away the first frame, and the first after each change of exposure, which
    /// some microscopes take with the old one. Default: true.
    pub(crate) discard_first_frame: bool,
    /// The field of view at an indicated magnification of 1, in metres. It is not the camera's
    /// width, since that magnification holds at the plate camera. Default: unknown, so that there is
    /// no field of view and frames have no scale.
    pub(crate) field_constant: Option<f64>,
    /// The metres in a defocus of 1. Default: unknown, so that it is a number from -1 to 1.
    pub(crate) defocus_unit: Option<f64>,
    /// The gauge that gives the pressure. Default: the only one, if there is only one.
    pub(crate) gauge: Option<String>,
    /// How long an answer may take, beyond a move or an exposure. Default: 3 s.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(axes: Vec<AxisSpec<TemAxis>>) -> Self {
        Self {
            axes,
            camera: None,
            discard_first_frame: true,
            field_constant: None,
            defocus_unit: None,
            gauge: None,
            timeout: Duration::from_secs(3),
        }
    }
}
