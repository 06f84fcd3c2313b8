//! The unknowns of an instrument, and what is believed of them before any frame.

use serde::{Deserialize, Serialize};

use super::pupil::{Projection, Pupil};
use crate::MirrorAxis;
use crate::pattern::Shape;
use crate::survey::{Layout, Point};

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
pub(super) const UNKNOWNS: usize = 11;

/// The nominal lens' focal length over twice the nominal mirror's: 200 mm / 5 mm.
const MAGNIFICATION: f64 = 40.0;
/// Metres per pixel to assume when the camera does not tell.
const TYPICAL_PIXEL: f64 = 26e-6;

/// One guess at the instrument.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Optics {
    pub(super) values: [f64; UNKNOWNS],
    pub(super) flip: bool,
}

/// A Gaussian belief about each unknown.
#[derive(Debug, Clone)]
pub(super) struct Prior {
    pub(super) mean: [f64; UNKNOWNS],
    pub(super) sigma: [f64; UNKNOWNS],
}

impl Prior {
    /// The nominal mirror, and next to nothing about the rest.
    pub(super) fn vague(layout: &Layout, axes: &[MirrorAxis], reach: f64) -> Self {
        let [width, height] = layout.size.map(|pixels| pixels as f64);
        let scale = (MAGNIFICATION * 1e-6 / layout.pixel_size.unwrap_or(TYPICAL_PIXEL)).ln();
        let scale_sigma = if layout.pixel_size.is_some() { 0.4 } else { 0.9 };
        // An axis that is not searched is presumably about right.
        let [l, s, z] = MirrorAxis::ALL.map(|a| if axes.contains(&a) { 2.0 * reach } else { 10.0 });
        let (x, y) = (width / 2.0, height / 2.0);
        Self {
            mean: [0.0, 0.0, 0.0, 0.0, 0.0, scale, x, y, 1.1, 1.0, 0.2],
            sigma: [l, s, z, 1e3, 1e3, scale_sigma, 0.5 * x, 0.5 * y, 0.35, 0.5, 0.07],
        }
    }

    /// This belief about the focus, and a firm one that the rest is still as in `learnt`.
    pub(super) fn knowing(mut self, learnt: &Optics) -> Self {
        self.mean[ANGLE..].copy_from_slice(&learnt.values[ANGLE..]);
        self.sigma[ANGLE..].copy_from_slice(&[0.01, 0.01, 0.01, 0.3, 0.3, 0.05, 0.05, 0.005]);
        self
    }
}

impl Optics {
    pub(super) fn pupil(&self, rays: usize) -> Pupil {
        Pupil::new(rays, self.values[EMISSION].clamp(0.0, 6.0), self.values[GAP].clamp(0.01, 1.0))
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
    pub(super) fn pattern(
        &self,
        pupil: &Pupil,
        at: [f64; 3],
        edge: Option<([usize; 2], f64)>,
    ) -> (Shape, f64) {
        let v = &self.values;
        let [l, s, z] = [0, 1, 2].map(|axis| at[axis] - v[FOCUS + axis]);
        let (sin, cos) = v[ANGLE].sin_cos();
        let source = [l * cos - s * sin, l * sin + s * cos, z];

        let (sin, cos) = v[ROLL].sin_cos();
        let (up, hand) = (v[SCALE].clamp(-7.0, 7.0).exp(), if self.flip { -1.0 } else { 1.0 });
        let matrix = [[hand * up * cos, -up * sin], [hand * up * sin, up * cos]];
        let (centre, blur) = ([v[CENTRE], v[CENTRE + 1]], v[BLUR].clamp(-7.0, 7.0).exp());
        pupil.pattern(source, &Projection { matrix, centre, blur, edge })
    }
}

/// `point` as l, s and z, with zero for an axis that is not searched.
pub(super) fn embed(point: &Point, axes: &[MirrorAxis]) -> [f64; 3] {
    let mut full = [0.0; 3];
    axes.iter().zip(point).for_each(|(axis, value)| full[*axis as usize] = *value);
    full
}
