//! Where the frames of a data set are taken.

use std::time::Duration;

use parfocal_hal::units::Length;
use parfocal_hal::{CameraSettings, Error, ErrorKind, MirrorAxis, Result};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

/// The furthest offset on any axis, in metres: half of the gap between the mirror and the sample.
pub(super) const WIDEST: f64 = 250e-6;
/// The most frames: half a terabyte from a SPARC's camera.
const MOST_FRAMES: usize = 1_000_000;

/// How the offsets are spread.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Sampling {
    /// This many evenly spaced points along each axis, ends included.
    Grid(usize),
    /// This many points in all, uniform on each axis.
    Random(usize),
}

/// What a [`Dataset`](crate::records::Dataset) holds, in SI units. Start from [`new`](Self::new).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DatasetPlan {
    /// The points.
    pub sampling: Sampling,
    /// The axes that vary. Default: all three.
    pub axes: Vec<MirrorAxis>,
    /// How far each goes from the aligned position, either way, up to 250 µm. Default: 50 µm.
    pub range: f64,
    /// Decides random points, and the simulator's noise. Default: 0.
    pub seed: u64,
    /// Seconds. Default: the camera's present exposure.
    pub exposure: Option<f64>,
    /// Default: the camera's present binning.
    pub binning: Option<u32>,
}

impl DatasetPlan {
    /// A plan with the defaults.
    pub fn new(sampling: Sampling) -> Self {
        let axes = MirrorAxis::ALL.into();
        Self { sampling, axes, range: 50e-6, seed: 0, exposure: None, binning: None }
    }

    /// The offsets of `l`, `s` and `z`, the nearest first. Up to a million are allowed.
    pub fn offsets(&self) -> Result<Vec<[f64; 3]>> {
        let count = self.count()?;
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut offsets = vec![[0.0; 3]; count];
        for (index, offset) in offsets.iter_mut().enumerate() {
            let mut rest = index;
            for axis in MirrorAxis::ALL.into_iter().filter(|axis| self.axes.contains(axis)) {
                let share = match self.sampling {
                    Sampling::Random(_) => rng.random_range(-1.0..=1.0),
                    Sampling::Grid(points) => {
                        let (place, last) = ((rest % points) as f64, (points - 1) as f64);
                        rest /= points;
                        (2.0 * place - last) / last
                    }
                };
                offset[axis as usize] = share * self.range;
            }
        }
        let square = |offset: &[f64; 3]| offset.iter().map(|value| value * value).sum::<f64>();
        offsets.sort_by(|a, b| square(a).total_cmp(&square(b)));
        Ok(offsets)
    }

    /// The number of points, or why the plan cannot be carried out.
    fn count(&self) -> Result<usize> {
        let axes = MirrorAxis::ALL.iter().filter(|axis| self.axes.contains(axis)).count();
        let count = match self.sampling {
            Sampling::Grid(points) => points.saturating_pow(axes as u32),
            Sampling::Random(count) => count,
        };
        let message = if axes == 0 || axes != self.axes.len() {
            "name one or more of the axes l, s, z, each once".into()
        } else if !(self.range > 0.0 && self.range <= WIDEST * (1.0 + 1e-12)) {
            let (range, widest) = (Length(self.range), Length(WIDEST));
            format!("the range is {range}; choose more than 0 and up to {widest}")
        } else if matches!(self.sampling, Sampling::Grid(0 | 1)) {
            "a grid needs at least 2 points along each axis".into()
        } else if !(1..=MOST_FRAMES).contains(&count) {
            format!("that makes {count} frames; choose from 1 to {MOST_FRAMES}")
        } else {
            return self.camera(CameraSettings::new(Duration::ZERO)).map(|_| count);
        };
        Err(Error::new(ErrorKind::InvalidInput, message))
    }

    /// The settings for a camera that now has those `found`.
    pub(super) fn camera(&self, mut found: CameraSettings) -> Result<CameraSettings> {
        if let Some(seconds) = self.exposure {
            let exposure = Duration::try_from_secs_f64(seconds).ok().filter(|time| !time.is_zero());
            let bad = || Error::new(ErrorKind::InvalidInput, "the exposure must be a time above 0");
            found.exposure = exposure.ok_or_else(bad)?;
        }
        found.binning = self.binning.unwrap_or(found.binning);
        Ok(found)
    }
}
