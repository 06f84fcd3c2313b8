//! What a successful run remembers, and the four-frame alignment that this allows.
//!
//! The centroid of the aligned spot pins two directions of the focus, and one pair of probes the
//! third. The spot must then be as sharp as it was when the full check passed, which a camera that
//! was knocked or refocused since then cannot fake.

use nalgebra::{DMatrix, DVector};
use parfocal_hal::{MirrorAxis, Result};
use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use super::model::Model;
use super::optics::Optics;
use crate::check::{self, Finding, PROMISE, Pair, Round, aligned, clear_arm, premise};
use crate::notes::Flaws;
use crate::pattern::CORE_WINDOW;
use crate::survey::{Layout, Point, Survey};
use crate::{Calibration, Conclusion};

const FORMAT: u32 = 1;
/// The guess is good enough for the pair when its standard deviation is below this many µm.
const READY: f64 = 3.0;
/// Frames that may be spent on getting there.
const APPROACH: usize = 3;
/// Micrometres by which the centroid, the pair and the sharpness may each put the focus elsewhere.
const AGREEMENT: f64 = 0.6;
/// Share by which the core may have shrunk before the optics count as changed.
const SHARPER: f64 = 0.05;

#[derive(Serialize, Deserialize)]
pub(super) struct Memory {
    axes: Vec<MirrorAxis>,
    layout: Layout,
    optics: Optics,
    /// The aligned spot's centroid, core and size.
    centroid: [f64; 2],
    core: f64,
    size: f64,
    /// Column by column: the centroid's px per µm (2 x axes), and the bowl's curvature (square).
    gain: Vec<f64>,
    curvature: Vec<f64>,
    /// The uncertainty per axis and the bound on the error, in µm, which later runs inherit.
    uncertainty: Vec<f64>,
    bound: f64,
    /// What was wrong with the instrument, which four frames could not show again.
    #[serde(default, skip_serializing_if = "is_flawless")]
    flaws: Flaws,
}

fn is_flawless(flaws: &Flaws) -> bool {
    *flaws == Flaws::default()
}

impl Memory {
    pub(super) fn new(survey: &Survey<'_>, estimate: Estimate, finding: &Finding) -> Self {
        let pattern = &finding.last.pattern;
        let shift = &finding.track.gain * finding.miss();
        Self {
            axes: survey.probe.axes().into(),
            layout: survey.layout,
            optics: estimate.optics,
            centroid: [0, 1].map(|i| pattern.shape.centroid[i] + shift[i]),
            core: pattern.core,
            size: pattern.size(),
            gain: finding.track.gain.as_slice().into(),
            curvature: finding.bowl.curvature.as_slice().into(),
            uncertainty: finding.uncertainty().as_slice().into(),
            bound: finding.bound(),
            flaws: survey.probe.flaws.clone(),
        }
    }

    pub(super) fn to_calibration(&self) -> Option<Calibration> {
        Calibration::new("fit", FORMAT, self)
    }

    /// Whether the memory handed to this run tells of backlash, which would spoil a first frame
    /// that is taken before any move.
    pub(super) fn knows_of_play(survey: &Survey<'_>) -> bool {
        let memory = survey.probe.calibration().and_then(|given| given.read::<Self>("fit", FORMAT));
        memory.is_some_and(|memory| !memory.flaws.backlash.is_empty())
    }

    /// The memory handed to this run, if it is intact and about the same axes and frames.
    pub(super) fn recall(survey: &Survey<'_>) -> Option<Self> {
        let memory: Self = survey.probe.calibration()?.read("fit", FORMAT)?;
        let n = survey.dimensions();
        let lengths = [memory.gain.len(), memory.curvature.len(), memory.uncertainty.len()];
        let numbers = memory.gain.iter().chain(&memory.curvature).chain(&memory.optics.values);
        let intact = lengths == [2 * n, n * n, n]
            && numbers.into_iter().all(|x| x.abs() < 1e9)
            && memory.size > 0.0;
        (intact && memory.axes == survey.probe.axes() && memory.layout == survey.layout)
            .then_some(memory)
    }

    /// Aligns from the first frame. `None` if the instrument is no longer as remembered.
    pub(super) async fn align(&self, survey: &mut Survey<'_>) -> Result<Option<Conclusion>> {
        let n = survey.dimensions();
        let gain = DMatrix::from_column_slice(2, n, &self.gain);
        let curvature = DMatrix::from_column_slice(n, n, &self.curvature);
        // The direction in which the centroid says least.
        let eigen = gain.tr_mul(&gain).symmetric_eigen();
        let blind: Point = eigen.eigenvectors.column(eigen.eigenvalues.imin()).into();
        let arm = &blind * clear_arm(self.size, blind.dot(&(&curvature * &blind)));

        survey.take_up_play(&Point::zeros(n)).await?;
        let Some(estimate) = self.approach(survey, &arm).await? else { return Ok(None) };
        survey.probe.set_phase("checking", 3);
        survey.expose_for(Some(estimate.radius_at(&(&estimate.focus + &arm)))).await?;
        let mut round = Round::new(n);
        round.add_pair(survey, &estimate.focus, &arm).await?;
        let Some(pair) = round.pairs.first() else { return Ok(None) };
        let [a, b] = pair.0.each_ref().map(|view| view.pattern.shape.centroid);
        let middle = [0, 1].map(|i| (a[i] + b[i]) / 2.0);
        let Some(focus) = self.locate(&gain, &curvature, pair, &pair.centre(), middle) else {
            return Ok(None);
        };

        survey.expose_for(Some(self.size.sqrt())).await?;
        let Some(last) = survey.look(&focus).await? else { return Ok(None) };
        let again = self.locate(&gain, &curvature, pair, &last.at, last.pattern.shape.centroid);
        let Some(miss) = again.map(|focus| focus - &last.at) else { return Ok(None) };

        // The window hides a share of any growth, the more so the wider the core already is.
        let visible = (1.0 - self.core / (2.0 * CORE_WINDOW.powi(2))).powi(2);
        let growth = visible * curvature.symmetric_eigenvalues().min();
        let blurred = ((last.pattern.core - self.core) / growth).max(0.0).sqrt();
        let is_whole = round.views().into_iter().chain([&last]).all(|view| !view.pattern.clipped);
        let is_same = growth > 0.0 && last.pattern.core > (1.0 - SHARPER) * self.core;
        let off = miss.norm().max(blurred);
        // A camera that is stuck on the aligned spot shows that for the probes too.
        let is_spot = last.pattern.size() <= check::SHARPER * pair.mean_size()
            && premise::holds(
                last.pattern.size(),
                curvature.symmetric_eigenvalues().max(),
                self.flaws.lopsidedness,
            );
        let uncertainty = Point::from_row_slice(&self.uncertainty).add_scalar(off);
        let is_near = off <= AGREEMENT && (self.bound + off).max(uncertainty.max()) <= PROMISE;
        if !(is_whole && is_same && is_spot && is_near) {
            return Ok(None);
        }
        survey.probe.flaws = self.flaws.clone();
        // The same memory goes on, so that small errors cannot add up from run to run.
        let conclusion = aligned(&last, &uncertainty, self.bound + off).with_reason(
            "the spot is where it was, and as sharp as it was, at the last full check",
        );
        Ok(Some(conclusion.with_calibration(self.to_calibration())))
    }

    async fn approach(&self, survey: &mut Survey<'_>, arm: &Point) -> Result<Option<Estimate>> {
        let mut model = Model::new(survey, Some(self.optics));
        for _ in 0..APPROACH {
            // What seemed to be light may have turned out to stay where it is.
            if survey.views.is_empty() {
                break;
            }
            let estimate = model.search(survey);
            if !estimate.explained
                || (survey.clamp(&estimate.focus) - &estimate.focus).norm() > READY
            {
                break;
            }
            if estimate.sigma.norm() <= READY {
                return Ok(Some(estimate));
            }
            let target = &estimate.focus + arm;
            survey.expose_for(Some(estimate.radius_at(&target))).await?;
            survey.look(&target).await?;
        }
        Ok(None)
    }

    /// The focus, from the `centroid` seen `at` a place and from the sizes of `pair`.
    fn locate(
        &self,
        gain: &DMatrix<f64>,
        curvature: &DMatrix<f64>,
        pair: &Pair,
        at: &Point,
        centroid: [f64; 2],
    ) -> Option<Point> {
        // Both equations in pixels: gain (at - focus) = centroid's shift, and
        // 4 armᵀ curvature (centre - focus) = the pair's difference in size.
        let to_pixels = 1.0 / (4.0 * pair.mean_size().sqrt());
        let slope = curvature * pair.arm() * (4.0 * to_pixels);
        let design =
            DMatrix::from_fn(3, at.len(), |i, j| if i < 2 { gain[(i, j)] } else { slope[j] });
        let sized = pair.size_difference() * to_pixels + slope.dot(&(at - pair.centre()));
        let seen = [centroid[0] - self.centroid[0], centroid[1] - self.centroid[1], sized];
        let offset = design
            .tr_mul(&design)
            .cholesky()?
            .solve(&design.tr_mul(&DVector::from_row_slice(&seen)));
        offset.iter().all(|value| value.is_finite()).then(|| at - offset)
    }
}
