//! What the user says about the microscope.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_instrument::toolkit::dose::{SILICON_RATE, check_etching_rate};
use parfocal_link::AxisSpec;

use crate::NeedleAxis;
use crate::unconfirmed::Unconfirmed;

/// Pixels along a side of an image.
pub(crate) const SIDES: RangeInclusive<usize> = 16..=8192;

/// An axis of the stage, in the protocol's order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum StageAxis {
    /// Sideways.
    X,
    /// Sideways.
    Y,
    /// Height, in the microscope's own direction.
    Z,
    /// Rotation.
    Rotation,
    /// Tilt.
    Tilt,
}

impl StageAxis {
    /// All five, with their names.
    pub const ALL: &'static [(&'static str, Self)] = &[
        ("x", Self::X),
        ("y", Self::Y),
        ("z", Self::Z),
        ("rotation", Self::Rotation),
        ("tilt", Self::Tilt),
    ];

    /// Whether it turns.
    pub(crate) fn is_angle(self) -> bool {
        self > Self::Z
    }

    /// The metres or radians in the protocol's unit, which is a millimetre or a degree.
    pub fn unit(self) -> f64 {
        if self.is_angle() { 1f64.to_radians() } else { 1e-3 }
    }
}

/// What blanks the beam.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Blanker {
    /// The electrostatic blanker, which is an option.
    Electrostatic = 0,
    /// The gun's. Even when blanked, it lets the beam through during a scan.
    Gun = 1,
}

/// The microscope's axes and detector. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// The axes to offer. There may be none. From protocol 2.0.22 on, ranges may be left out.
    pub(crate) axes: Vec<AxisSpec<StageAxis>>,
    /// Columns and rows of a whole image. Default: 512 by 512.
    pub(crate) size: [usize; 2],
    /// The microscope's number for the detector to begin with. Default: 0.
    pub(crate) detector: u8,
    /// The video channel to put it on. Default: 0.
    pub(crate) channel: u8,
    /// Default: the electrostatic one.
    pub(crate) blanker: Blanker,
    /// The manipulator's axes to offer. Default: none. They need the licence SharkSEM Automation.
    pub(crate) needle: Vec<AxisSpec<NeedleAxis>>,
    /// The ion column's number for its detector, which before protocol 3 must be 0. Default: 0.
    pub(crate) ion_detector: u8,
    /// The ion column's preset for imaging, which the microscope does not tell. Default: the one
    /// whose name states the voltage and the current that are measured.
    pub(crate) imaging_preset: Option<String>,
    /// Cubic metres removed per coulomb in a job that gives no rate. Default: none, which refuses
    /// such a job.
    pub(crate) etching_rate: Option<f64>,
    /// The same for what a job with a gas deposits.
    pub(crate) deposition_rate: Option<f64>,
    /// What may be sent although it has not been confirmed. Default: nothing.
    pub(crate) allow: Vec<Unconfirmed>,
    /// How long a reply may take. Default: 2 s.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(axes: Vec<AxisSpec<StageAxis>>) -> Self {
        Self {
            axes,
            size: [512; 2],
            detector: 0,
            channel: 0,
            blanker: Blanker::Electrostatic,
            needle: Vec::new(),
            ion_detector: 0,
            imaging_preset: None,
            etching_rate: None,
            deposition_rate: None,
            allow: Vec::new(),
            timeout: Duration::from_secs(2),
        }
    }

    /// Fills in what is known of the emulator: it takes every call, and its sample is silicon.
    pub(crate) fn suit_emulator(&mut self) {
        self.etching_rate.get_or_insert(SILICON_RATE);
        self.deposition_rate.get_or_insert(SILICON_RATE);
        self.allow = Unconfirmed::ALL.into();
    }

    /// Refuses an image size that cannot be scanned, and an etching rate that no material has.
    pub(crate) fn validate(&self) -> Result<()> {
        check_etching_rate(self.etching_rate)?;
        if self.size.iter().all(|side| SIDES.contains(side)) {
            return Ok(());
        }
        let message =
            format!("`width` and `height` must be from {} to {}", SIDES.start(), SIDES.end());
        Err(Error::new(ErrorKind::InvalidInput, message))
    }
}
