//! What the user says about the microscope.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{Axis, Result, StageRole, invalid};
use parfocal_instrument::toolkit::dose::check_etching_rate;
use parfocal_link::AxisSpec;

/// Pixels along a side of an image.
pub(crate) const SIDES: RangeInclusive<usize> = 16..=8192;
/// The time allowed beyond the travel, since the stage's speed is only a guess.
const OVERHEAD: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(20);

/// The microscope's axes and images. Start from the default.
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// The axes to offer. Default: all five, under the names of their roles.
    pub(crate) axes: Vec<AxisSpec<StageRole>>,
    /// Columns and rows of a whole image. Default: 1536 by 1024.
    pub(crate) size: [usize; 2],
    /// Whether to take a server that is not fibsem 0.5. Default: false, since a server gives a key
    /// that it does not know its default, without a word.
    pub(crate) any_version: bool,
    /// Whether the server may switch a Tescan's beams on, as it does before it sets any value, takes
    /// an image or mills. Default: false, which refuses all of those on a Tescan.
    pub(crate) beams_may_come_on: bool,
    /// On a Tescan, cubic metres removed per coulomb in a job that gives no rate. Default: none,
    /// which refuses such a job.
    pub(crate) etching_rate: Option<f64>,
    /// A Thermo Fisher's application files that a job may name, beside the three for silicon. Such a
    /// file can open a gas, and the server neither inserts its nozzle nor tells where that is.
    /// Default: none.
    pub(crate) allow: Vec<String>,
    /// How long an answer may take, beyond a move, an exposure, a preset or a job. Default: 10 s.
    pub(crate) timeout: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            axes: StageRole::ALL.iter().map(|role| AxisSpec::new(role.name(), *role)).collect(),
            size: [1536, 1024],
            any_version: false,
            beams_may_come_on: false,
            etching_rate: None,
            allow: Vec::new(),
            timeout: Duration::from_secs(10),
        }
    }
}

impl Config {
    /// Refuses an image size that cannot be scanned, and a rate that no material has.
    pub(crate) fn validate(&self) -> Result<()> {
        check_etching_rate(self.etching_rate)?;
        let (least, most) = SIDES.into_inner();
        match self.size.iter().all(|side| SIDES.contains(side)) {
            true => Ok(()),
            false => Err(invalid(format!("`width` and `height` must be from {least} to {most}"))),
        }
    }

    /// The axes as the driver will offer them. The server tells no limit, step or speed, so an axis
    /// without a range gets that of OpenFIBSEM's demo microscope, which is wider than most stages.
    pub(crate) fn described_axes(&self) -> Result<Vec<Axis>> {
        self.axes.iter().map(describe).collect()
    }
}

fn describe(spec: &AxisSpec<StageRole>) -> Result<Axis> {
    // The two ends, the step, the tolerance and the speed per second, in millimetres or degrees.
    let (dimension, usual) = match spec.address {
        StageRole::Tilt => (Dimension::Angle, [-10.0, 90.0, 0.01, 0.1, 5.0]),
        StageRole::Rotation => (Dimension::Angle, [-360.0, 360.0, 0.01, 0.1, 15.0]),
        StageRole::Z => (Dimension::Length, [0.0, 40.0, 1e-5, 1e-3, 0.5]),
        _ => (Dimension::Length, [-100.0, 100.0, 1e-5, 1e-3, 1.0]),
    };
    let unit = if dimension == Dimension::Angle { 1f64.to_radians() } else { 1e-3 };
    let [low, high, step, tolerance, speed] = usual.map(|value: f64| value * unit);
    let range = spec.range.is_none().then_some(low..=high);
    let mut axis = spec.resolve(range, Some(step), Some(speed))?;
    axis.dimension = dimension;
    axis.tolerance = tolerance;
    axis.overhead = OVERHEAD;
    axis.poll = POLL;
    axis.can_stop = false;
    axis.wrap = spec.address == StageRole::Rotation && axis.spans_a_turn();
    Ok(axis)
}
