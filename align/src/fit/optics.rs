//! The unknowns of an instrument, and what is believed of them before any frame.

use parfocal_hal::MirrorAxis;
use serde::{Deserialize, Serialize};

use super::pupil::{Edge, Projection, Pupil};
use crate::pattern::Shape;
use crate::survey::{Layout, MICROMETRE, Point};

// Indices into `Optics::values`. The direction of z needs none: reversing it looks the same as
// adding 180° to both `ANGLE` and `ROLL`. Likewise `flip` covers a left-handed l and s.
/// The focus in µm from the start, along l, s and z, takes indices 0 to 2.
pub(super) const FOCUS: usize = 0;
/// Radians from the mirror's optical axis to l.
pub(super) const ANGLE: usize = 3;
/// Radians by which the camera is turned.
pub(super) const ROLL: usize = 4;
/// Logarithm of the pixels per µm.
pub(super) const SCALE: usize = 5;
/// The aligned spot's column and row take indices 6 and 7.
pub(super) const CENTRE: usize = 6;
/// Logarithm of the blur's radius in pixels.
pub(super) const BLUR: usize = 8;
/// The exponent of the emission lobe. From here on, a change needs new rays.
pub(super) const EMISSION: usize = 9;
/// The gap between sample and mirror, in focal lengths.
pub(super) const GAP: usize = 10;
/// Behind a stop, the last two are the height and the radius of its opening, in pupil units.
const STOP_HEIGHT: usize = EMISSION;
const STOP_RADIUS: usize = GAP;
pub(super) const UNKNOWNS: usize = 11;

/// The nominal lens' focal length over twice the nominal mirror's: 200 mm / 5 mm.
const MAGNIFICATION: f64 = 40.0;
/// Metres per pixel to assume when the camera does not tell.
pub(super) const TYPICAL_PIXEL: f64 = 26e-6;

/// One guess at the instrument.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Optics {
    pub(super) values: [f64; UNKNOWNS],
    pub(super) flip: bool,
    /// Whether a stop, such as a small lens, passes only a patch of the mirror's light.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) has_stop: bool,
}

/// A Gaussian belief about each unknown.
#[derive(Debug, Clone)]
pub(super) struct Prior {
    pub(super) mean: [f64; UNKNOWNS],
    pub(super) sigma: [f64; UNKNOWNS],
    has_stop: bool,
}

/// What is believed of one unknown, as a Gaussian.
struct Belief {
    mean: f64,
    sigma: f64,
    /// The standard deviation about the value that an earlier run learnt.
    sigma_once_learnt: f64,
}

/// An angle of which nothing is known. Once learnt, it stays within half a degree.
const ANY_ANGLE: Belief = Belief { mean: 0.0, sigma: 1e3, sigma_once_learnt: 0.01 };
/// The real aligned frame has a mean radius of 3 px. Sharp optics have a tenth of that, and a
/// mirror with figure error three times as much.
const BLUR_BELIEF: Belief = Belief { mean: 0.9, sigma: 0.7, sigma_once_learnt: 0.1 };
/// Most samples are about Lambertian.
const EMISSION_BELIEF: Belief = Belief { mean: 1.0, sigma: 0.5, sigma_once_learnt: 0.05 };
/// The SPARC's 0.5 mm over 2.5 mm, give or take 0.2 mm.
const GAP_BELIEF: Belief = Belief { mean: 0.2, sigma: 0.07, sigma_once_learnt: 0.005 };
/// A stop that passes much light looks at the middle of the mirror, which is 2.3 units high.
const STOP_HEIGHT_BELIEF: Belief = Belief { mean: 1.2, sigma: 0.4, sigma_once_learnt: 0.02 };
/// With a radius much over 1, a stop would cut off next to nothing.
const STOP_RADIUS_BELIEF: Belief = Belief { mean: 0.6, sigma: 0.25, sigma_once_learnt: 0.02 };
/// The heights and radii of a stop for which rays are made.
const STOP_SIZES: [f64; 2] = [0.1, 2.0];
/// Standard deviation of the scale's logarithm: for another lens or mirror, and for an unknown
/// pixel size as well.
const SCALE_SIGMAS: [f64; 2] = [0.4, 0.9];
/// How well a run learns the scale, as a share, and the aligned spot's place, in pixels.
const LEARNT_SCALE_SIGMA: f64 = 0.01;
const LEARNT_CENTRE_SIGMA: f64 = 0.3;
/// Micrometres by which an axis that is not searched is presumably off.
const UNSEARCHED_SIGMA: f64 = 15.0;
/// The emission exponents, from isotropic to a narrow beam, for which rays are made.
const EMISSIONS: [f64; 2] = [0.0, 6.0];
/// The same for the gap. At one focal length, half of the mirror's light is gone.
const GAPS: [f64; 2] = [0.01, 1.0];
/// A logarithm is held within this, so that a wild step of the descent cannot overflow.
const LARGEST_LOGARITHM: f64 = 7.0;

impl Prior {
    /// The nominal mirror and next to nothing about the rest, or with `learnt` a firm belief that
    /// all but the focus is still as it was. The search goes `reach` µm either way.
    pub(super) fn new(
        layout: &Layout,
        axes: &[MirrorAxis],
        reach: f64,
        learnt: Option<&Optics>,
    ) -> Self {
        let focus = |axis: MirrorAxis| {
            let sigma = if axes.contains(&axis) { 2.0 * reach } else { UNSEARCHED_SIGMA };
            Belief { mean: 0.0, sigma, sigma_once_learnt: sigma }
        };
        let scale = Belief {
            mean: (MAGNIFICATION * MICROMETRE / layout.pixel_size.unwrap_or(TYPICAL_PIXEL)).ln(),
            sigma: SCALE_SIGMAS[usize::from(layout.pixel_size.is_none())],
            sigma_once_learnt: LEARNT_SCALE_SIGMA,
        };
        // The spot is somewhere on the sensor.
        let [column, row] = layout.size.map(|pixels| Belief {
            mean: pixels as f64 / 2.0,
            sigma: pixels as f64 / 4.0,
            sigma_once_learnt: LEARNT_CENTRE_SIGMA,
        });
        let [l, s, z] = MirrorAxis::ALL.map(focus);
        let beliefs = [
            l,
            s,
            z,
            ANY_ANGLE,
            ANY_ANGLE,
            scale,
            column,
            row,
            BLUR_BELIEF,
            EMISSION_BELIEF,
            GAP_BELIEF,
        ];
        let mut mean = beliefs.each_ref().map(|belief| belief.mean);
        if let Some(learnt) = learnt {
            mean[ANGLE..].copy_from_slice(&learnt.values[ANGLE..]);
        }
        let sigma = beliefs.map(|b| if learnt.is_some() { b.sigma_once_learnt } else { b.sigma });
        Self { mean, sigma, has_stop: learnt.is_some_and(|learnt| learnt.has_stop) }
    }

    /// The same belief about an instrument that has a stop.
    pub(super) fn behind_stop(mut self) -> Self {
        for (index, belief) in
            [(STOP_HEIGHT, STOP_HEIGHT_BELIEF), (STOP_RADIUS, STOP_RADIUS_BELIEF)]
        {
            (self.mean[index], self.sigma[index]) = (belief.mean, belief.sigma);
        }
        Self { has_stop: true, ..self }
    }

    /// The likeliest instrument.
    pub(super) fn optics(&self) -> Optics {
        Optics { values: self.mean, flip: false, has_stop: self.has_stop }
    }
}

impl Optics {
    pub(super) fn pupil(&self, rays: usize) -> Pupil {
        let within = |index: usize, [low, high]: [f64; 2]| self.values[index].clamp(low, high);
        if self.has_stop {
            return Pupil::stopped(
                rays,
                within(STOP_HEIGHT, STOP_SIZES),
                within(STOP_RADIUS, STOP_SIZES),
            );
        }
        Pupil::new(rays, within(EMISSION, EMISSIONS), within(GAP, GAPS))
    }

    /// Whether a stop takes much of the light. A wide one is only another way to fit the emission.
    pub(super) fn has_narrow_stop(&self) -> bool {
        self.has_stop && self.values[STOP_RADIUS] < 1.0
    }

    /// The quantity whose logarithm is at `index`.
    pub(super) fn antilog(&self, index: usize) -> f64 {
        self.values[index].clamp(-LARGEST_LOGARITHM, LARGEST_LOGARITHM).exp()
    }

    /// The focus along the axes searched.
    pub(super) fn focus(&self, axes: &[MirrorAxis]) -> Point {
        Point::from_fn(axes.len(), |row, _| self.values[FOCUS + axes[row] as usize])
    }

    /// Puts the focus such that, with the axes `at`, the source is at `d` in the mirror's frame.
    pub(super) fn place(&mut self, at: [f64; 3], [x, y, z]: [f64; 3]) {
        let (sin, cos) = self.values[ANGLE].sin_cos();
        let focus = [at[0] - (x * cos + y * sin), at[1] - (y * cos - x * sin), at[2] - z];
        self.values[FOCUS..FOCUS + 3].copy_from_slice(&focus);
    }

    /// The pattern with l, s and z `at`, and the share of the light that passes `edge`.
    pub(super) fn pattern(&self, pupil: &Pupil, at: [f64; 3], edge: Option<Edge>) -> (Shape, f64) {
        let v = &self.values;
        let [l, s, z] = [0, 1, 2].map(|axis| at[axis] - v[FOCUS + axis]);
        let (sin, cos) = v[ANGLE].sin_cos();
        let source = [l * cos - s * sin, l * sin + s * cos, z];

        let (sin, cos) = v[ROLL].sin_cos();
        let (up, hand) = (self.antilog(SCALE), if self.flip { -1.0 } else { 1.0 });
        let matrix = [[hand * up * cos, -up * sin], [hand * up * sin, up * cos]];
        let (centre, blur) = ([v[CENTRE], v[CENTRE + 1]], self.antilog(BLUR));
        pupil.pattern(source, &Projection { matrix, centre, blur, edge })
    }
}

/// `point` as l, s and z, with zero for an axis that is not searched.
pub(super) fn embed(point: &Point, axes: &[MirrorAxis]) -> [f64; 3] {
    let mut full = [0.0; 3];
    axes.iter().zip(point).for_each(|(axis, value)| full[*axis as usize] = *value);
    full
}
