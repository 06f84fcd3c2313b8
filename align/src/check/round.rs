//! One round of the check: a pair of probes along each axis, and a frame where they point.

use nalgebra::DMatrix;
use parfocal_hal::Result;

use super::bowl::{Bowl, Coupling, Evidence, Pair};
use super::track::Track;
use crate::survey::{Point, Survey, View};

/// Micrometres from the centre to a probe, before anything is known. On the SPARC that doubles
/// the spot's radius.
pub(crate) const FIRST_ARM: f64 = 8.0;
/// The arm shrinks to no less than this many µm to fit the envelope; then the pair moves inwards.
pub(super) const SHORTEST_ARM: f64 = 5.0;
/// Probes should be this many times the size of the sharpest spot, to stand clear of the blur.
const CLEARANCE: f64 = 4.0;
/// The size in px² up to which a spot may be all blur.
const WIDEST_BLUR: f64 = 30.0;

/// The frames of one round.
pub(crate) struct Round {
    pub(crate) pairs: Vec<Pair>,
    /// Frames between the axes, and at the centre.
    pub(crate) near: Vec<View>,
    /// Frames of the round before, which only help with the bowl's outline.
    pub(crate) earlier: Vec<View>,
    pub(crate) coupling: Coupling,
}

impl Round {
    pub(crate) fn new(dimensions: usize) -> Self {
        let coupling = Coupling::unknown(dimensions);
        Self { pairs: Vec::new(), near: Vec::new(), earlier: Vec::new(), coupling }
    }

    /// Probes at `centre` ± `arm`, as far as the envelope has room. False if either was dark.
    pub(crate) async fn add_pair(
        &mut self,
        survey: &mut Survey<'_>,
        centre: &Point,
        arm: &Point,
    ) -> Result<bool> {
        let (low, high) = survey.bounds();
        let room = |axis: usize| (centre[axis] - low[axis]).min(high[axis] - centre[axis]);
        let moving = (0..arm.len()).filter(|&axis| arm[axis] != 0.0);
        let fits = moving.map(|axis| room(axis) / arm[axis].abs()).fold(1.0, f64::min);
        let arm = arm * fits.max((SHORTEST_ARM.max(survey.min_step()) / arm.norm()).min(1.0));
        let centre = centre.sup(&(low + arm.abs())).inf(&(high - arm.abs()));

        let Some(first) = survey.look(&(&centre - &arm)).await? else { return Ok(false) };
        let Some(second) = survey.look(&(&centre + &arm)).await? else { return Ok(false) };
        self.pairs.push(Pair([first, second]));
        Ok(true)
    }

    /// Probes both ways along each column of `arms`, and once between each two. False if a probe
    /// was dark.
    pub(crate) async fn surround(
        &mut self,
        survey: &mut Survey<'_>,
        centre: &Point,
        arms: &DMatrix<f64>,
    ) -> Result<bool> {
        for column in 0..arms.ncols() {
            if !self.add_pair(survey, centre, &arms.column(column).into()).await? {
                return Ok(false);
            }
        }
        for (i, j) in (0..arms.ncols()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let step = (arms.column(i) + arms.column(j)) / 2f64.sqrt();
            let Some(view) = survey.look(&survey.inwards(centre, step)).await? else {
                return Ok(false);
            };
            self.near.push(view);
        }
        Ok(true)
    }

    pub(crate) fn views(&self) -> Vec<&View> {
        self.pairs.iter().flat_map(|pair| &pair.0).chain(&self.near).collect()
    }

    /// `None` if the sizes form no bowl, or cannot be trusted because the sensor cuts the probes.
    pub(crate) fn solve(&self) -> Option<(Bowl, Track)> {
        let views = self.views();
        if views.iter().any(|view| view.pattern.clipped) {
            return None;
        }
        let growth = |pair: &Pair| pair.mean_size().sqrt() / pair.arm().norm();
        let growth = self.pairs.iter().map(growth).fold(0.0, f64::max);
        let track = Track::through(&views, growth)?;
        let whole = self.earlier.iter().filter(|view| !view.pattern.clipped);
        let singles: Vec<View> = self.near.iter().chain(whole).cloned().collect();
        let (pairs, coupling) = (&self.pairs[..], &self.coupling);
        let evidence = Evidence { pairs, singles: &singles, coupling, scatter: track.scatter };
        Some((evidence.bowl()?, track))
    }
}

/// `lengths` with every axis but one set to zero.
pub(crate) fn along(axis: usize, lengths: &Point) -> Point {
    Point::from_fn(lengths.len(), |row, _| if row == axis { lengths[axis] } else { 0.0 })
}

/// The arm along a direction of that `curvature` at which probes stand clear of the blur.
pub(crate) fn clear_arm(floor: f64, curvature: f64) -> f64 {
    // A large `floor` is mostly misalignment, and four times that would run off the sensor.
    let rise = ((CLEARANCE - 1.0) * floor.clamp(1.0, WIDEST_BLUR)).max(floor);
    (rise / curvature).sqrt().clamp(SHORTEST_ARM, 6.0 * FIRST_ARM)
}
