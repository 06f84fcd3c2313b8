//! What the fitted model says of the focus, and predicts of the frames to come.

use nalgebra::DMatrix;
use parfocal_hal::MirrorAxis;

use super::model::{PARABOLOID, PERFECT, RAYS};
use super::optics::{BLUR, FOCUS, Optics, embed};
use crate::check::{Coupling, SHORTEST_ARM, along, clear_arm};
use crate::pattern::Extent;
use crate::survey::{Point, Survey};

/// How far the correlation between axes may differ from the model's, on optics that fit it.
const COUPLING_DOUBT: f64 = 0.15;
/// The opening that a probe needs, in its mean radii. It lies to one side of the slit's middle.
const OPENING_PER_RADIUS: f64 = 6.0;
/// Share of the light that must be missing from a frame before a slit is told of: with the model's
/// support, and without.
const NOTABLE_LOSS: [f64; 2] = [0.08, 0.35];
/// Times the spot's size by which a probe is larger, however narrow the slit.
const LEAST_RISE_IN_SLIT: f64 = 1.5;

/// What the model makes of the frames.
#[derive(Debug, Clone)]
pub(super) struct Estimate {
    pub(super) optics: Optics,
    pub(super) axes: Vec<MirrorAxis>,
    pub(super) focus: Point,
    /// Standard deviation of `focus`, rival explanations included. Only a search works it out.
    pub(super) sigma: Point,
    /// Whether the frames look like those of a paraboloid.
    pub(super) explained: bool,
    /// The mean squared residual.
    pub(super) misfit: f64,
    /// The jaws of a slit, if the frames are better explained with one.
    pub(super) slit: Option<Extent>,
}

impl Estimate {
    /// The largest share of the light that something inside the sensor's edges has cut off, if
    /// that is notable.
    pub(super) fn cut_off(&self, survey: &Survey<'_>) -> Option<f64> {
        let whole = survey.views.iter().map(|view| view.pattern);
        let rates: Vec<f64> =
            whole.filter(|p| !p.clipped && !p.saturated).map(|p| p.rate).collect();
        // A sample bleaches, so a frame is held against those after it.
        let loss = |at: usize| 1.0 - rates[at] / rates[at..].iter().copied().fold(0.0, f64::max);
        let loss = (0..rates.len()).map(loss).fold(0.0, f64::max);
        (loss >= NOTABLE_LOSS[usize::from(self.slit.is_none())]).then_some(loss)
    }

    /// Whether the model's word can be taken for more than the rough place of the focus.
    pub(super) fn is_paraboloid(&self) -> bool {
        self.misfit <= PARABOLOID
    }

    /// The radius in pixels of the pattern at `point`.
    pub(super) fn radius_at(&self, point: &Point) -> f64 {
        self.optics.pattern(&self.optics.pupil(RAYS[0]), embed(point, &self.axes), None).0.radius
    }

    /// Micrometres by which the axes that are not searched are off.
    pub(super) fn across(&self) -> f64 {
        let others = MirrorAxis::ALL.into_iter().filter(|axis| !self.axes.contains(axis));
        self.optics.focus(&others.collect::<Vec<_>>()).norm()
    }

    /// How the pattern's size grows with the misalignment, in px² per µm².
    fn curvature(&self) -> DMatrix<f64> {
        /// Micrometres off the focus, far enough for the softening of the radius not to count.
        const STEP: f64 = 100.0;
        let mut sharp = self.optics;
        sharp.values[FOCUS..FOCUS + 3].fill(0.0);
        sharp.values[BLUR] = f64::MIN;
        let (pupil, n) = (sharp.pupil(RAYS[1]), self.axes.len());
        let size = |d: Point| sharp.pattern(&pupil, embed(&d, &self.axes), None).0.radius.powi(2);
        let step = |axis| along(axis, &Point::from_element(n, STEP));
        DMatrix::from_fn(n, n, |i, j| {
            (size(step(i) + step(j)) - size(step(i) - step(j))) / (4.0 * STEP * STEP)
        })
    }

    /// Probe distances along each axis that stand clear of the blur.
    pub(super) fn arms(&self) -> Point {
        let floor = self.radius_at(&self.focus).powi(2);
        let width = |[low, high]: [f64; 2]| high - low;
        let opening = self.slit.map_or(f64::INFINITY, |[x, y]| width(x).min(width(y)));
        // A probe should pass a slit whole, but must still be clearly larger than the spot.
        let rise = ((opening / OPENING_PER_RADIUS).powi(2) - floor).max(LEAST_RISE_IN_SLIT * floor);
        let through_slit = |curvature: f64| (rise / curvature).sqrt().max(SHORTEST_ARM);
        self.curvature().diagonal().map(|c| clear_arm(floor, c).min(through_slit(c)))
    }

    /// `None` unless the frames fit the model well enough to take its word for it. Behind a stop
    /// the patterns have so little shape that other optics fit nearly as well.
    pub(super) fn coupling(&self) -> Option<Coupling> {
        let curvature = self.curvature();
        let roots = curvature.diagonal().map(f64::sqrt);
        let mean = curvature.component_div(&(&roots * roots.transpose()));
        let limit = if self.optics.has_stop { PERFECT } else { PARABOLOID };
        (self.misfit <= limit).then_some(Coupling { mean, sigma: COUPLING_DOUBT })
    }
}
