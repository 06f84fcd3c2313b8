//! One round of the check: a pair of probes along each axis, and a frame where they point.

use nalgebra::DMatrix;
use parfocal_hal::Result;

use super::bowl::{Bowl, Coupling, Evidence, Pair};
use super::track::Track;
use crate::notes::Flaws;
use crate::survey::{Point, Survey, View};

/// Micrometres from the centre to a probe, before anything is known. On the SPARC that doubles
/// the spot's radius.
pub(crate) const FIRST_ARM: f64 = 8.0;
/// The arm shrinks to no less than this many µm to fit the envelope; then the pair moves inwards.
pub(crate) const SHORTEST_ARM: f64 = 5.0;
/// Probes should be this many times the size of the sharpest spot, to stand clear of the blur.
const CLEARANCE: f64 = 4.0;
/// The size in px² up to which a spot may be all blur.
const WIDEST_BLUR: f64 = 30.0;

/// The least that the size rises from the spot to a probe, in px². On fewer pixels, a pattern's
/// size would depend on where among them it lies.
const LEAST_RISE: f64 = 22.0;
/// Share of the centroids' scatter that the moves are taken to have although jitter explains it:
/// with one pair on each axis, and with more, whose agreement shows the scatter of the moves.
const UNDER_JITTER: [f64; 2] = [0.55, 0.25];
/// A probe with less than this share of the brightest one's light is cut, if there is a slit.
const WHOLE: f64 = 0.93;

/// The frames of one round.
pub(crate) struct Round {
    pub(crate) pairs: Vec<Pair>,
    /// Frames between the axes, and at the centre.
    pub(crate) near: Vec<View>,
    /// Frames of the round before, which only help with the bowl's outline.
    pub(crate) earlier: Vec<View>,
    /// Pairs of earlier rounds about the same place, which count like this round's own.
    pub(crate) repeated: Vec<Pair>,
    pub(crate) coupling: Coupling,
}

/// What the frames of a round come to.
pub(crate) struct Solution {
    pub(crate) bowl: Bowl,
    pub(crate) track: Track,
    /// Standard deviation in µm of where a move really ends.
    pub(crate) scatter: f64,
    /// Whether that is the track's scatter, for which there is then no other explanation.
    pub(crate) blames_moves: bool,
}

impl Round {
    pub(crate) fn new(dimensions: usize) -> Self {
        let coupling = Coupling::unknown(dimensions);
        Self {
            pairs: Vec::new(),
            near: Vec::new(),
            earlier: Vec::new(),
            repeated: Vec::new(),
            coupling,
        }
    }

    /// Probes at `centre` ± `arm`, as far as the envelope has room. False if either was dark.
    pub(crate) async fn add_pair(
        &mut self,
        survey: &mut Survey<'_>,
        centre: &Point,
        arm: &Point,
    ) -> Result<bool> {
        let (low, high) = survey.firm_bounds();
        let room = |axis: usize| (centre[axis] - low[axis]).min(high[axis] - centre[axis]);
        let moving = (0..arm.len()).filter(|&axis| arm[axis] != 0.0);
        let fits = moving.map(|axis| room(axis) / arm[axis].abs()).fold(1.0, f64::min);
        let arm = arm * fits.max((SHORTEST_ARM.max(survey.min_step()) / arm.norm()).min(1.0));
        let centre = centre.sup(&(low + arm.abs())).inf(&(high - arm.abs()));

        let Some(first) = survey.look(&(&centre - &arm)).await? else { return Ok(false) };
        let Some(second) = survey.look(&(&centre + &arm)).await? else { return Ok(false) };
        self.pairs.push(Pair([first, second]));
        self.catch_up(survey);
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
        self.probe_between(survey, centre, arms).await
    }

    /// Probes once between each two columns of `arms`, which shows how the axes are coupled. False
    /// if a probe was dark.
    pub(crate) async fn probe_between(
        &mut self,
        survey: &mut Survey<'_>,
        centre: &Point,
        arms: &DMatrix<f64>,
    ) -> Result<bool> {
        for (i, j) in (0..arms.ncols()).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let step = (arms.column(i) + arms.column(j)) / 2f64.sqrt();
            let Some(view) = survey.look(&survey.inwards(centre, step)).await? else {
                return Ok(false);
            };
            self.near.push(view);
        }
        self.catch_up(survey);
        Ok(true)
    }

    /// Takes over the frames that the survey has measured again, so that all are measured alike.
    pub(crate) fn catch_up(&mut self, survey: &Survey<'_>) {
        let paired = self.pairs.iter_mut().chain(&mut self.repeated).flat_map(|pair| &mut pair.0);
        for view in paired.chain(&mut self.near).chain(&mut self.earlier) {
            view.pattern = survey.view(view.index).map_or(view.pattern, |now| now.pattern);
        }
    }

    pub(crate) fn views(&self) -> Vec<&View> {
        self.pairs.iter().flat_map(|pair| &pair.0).chain(&self.near).collect()
    }

    /// `None` if the sizes form no bowl, or cannot be trusted because the sensor cuts the probes.
    pub(crate) fn solve(&self, flaws: &Flaws) -> Option<Solution> {
        let views = self.views();
        if views.iter().any(|view| view.pattern.clipped) {
            return None;
        }
        let growth = |pair: &Pair| pair.mean_size().sqrt() / pair.arm().norm();
        let growth = self.pairs.iter().map(growth).fold(0.0, f64::max);
        let track = Track::through(&views, growth)?;
        let whole = self.earlier.iter().filter(|view| !view.pattern.clipped);
        let singles: Vec<View> = self.near.iter().chain(whole).cloned().collect();
        let pairs: Vec<Pair> = self.repeated.iter().chain(&self.pairs).cloned().collect();
        let bowl_with = |scatter| {
            Evidence { pairs: &pairs, singles: &singles, coupling: &self.coupling, scatter }.bowl()
        };
        let rates = || views.iter().map(|view| view.pattern.rate);
        let passes_whole =
            rates().fold(f64::INFINITY, f64::min) > WHOLE * rates().fold(0.0, f64::max);
        if !track.is_only_jitter(flaws.jitter) && (passes_whole || flaws.cut_off.is_none()) {
            return Some(Solution {
                bowl: bowl_with(track.scatter)?,
                scatter: track.scatter,
                track,
                blames_moves: true,
            });
        }
        // Jitter, or a slit that cuts the probes, moves the centroids. The sizes still tell of the moves.
        let unseen = UNDER_JITTER[usize::from(!self.repeated.is_empty())] * track.scatter;
        let scatter = unseen.max(bowl_with(unseen)?.scatter_of(&pairs));
        Some(Solution { bowl: bowl_with(scatter)?, scatter, track, blames_moves: false })
    }
}

/// `lengths` with every axis but one set to zero.
pub(crate) fn along(axis: usize, lengths: &Point) -> Point {
    Point::from_fn(lengths.len(), |row, _| if row == axis { lengths[axis] } else { 0.0 })
}

/// The arm along a direction of that `curvature` at which probes stand clear of the blur.
pub(crate) fn clear_arm(floor: f64, curvature: f64) -> f64 {
    // A large `floor` is mostly misalignment, and four times that would run off the sensor.
    let rise = ((CLEARANCE - 1.0) * floor.min(WIDEST_BLUR)).max(floor).max(LEAST_RISE);
    (rise / curvature).sqrt().clamp(SHORTEST_ARM, 6.0 * FIRST_ARM)
}
