//! The point-spread function: a Gaussian core, two shoulders and far wings.
//!
//! Wide parts need no fine pixels, so each is computed on a plane half as fine as the last. The
//! trip down to a plane and back is itself the blur of a shoulder (1.4 and 3.2 px rms).

use std::ops::Range;

use super::hits::Hits;
use super::plane::Plane;
use super::wings::{REACH, Wings};
use crate::config::CameraConfig;
use crate::simd::CACHE_LINE;

/// Pixels traced beyond each edge of the sensor, so that light just outside still blurs in.
const MARGIN: usize = 16;

/// Sensor pixels per pixel of the coarsest plane, where the wings are.
const COARSEST: usize = 8;

/// How the halo divides among the two shoulders and the wings. Fitted by least squares to the
/// encircled energy of a real aligned frame, from 1 to 30 px.
const HALO_SHARES: [f64; 3] = [0.520, 0.317, 0.163];

/// The part of the blur, in pixels rms, that is applied to each ray before it is counted. From
/// about here up, a spot's centroid and width do not depend on where in a pixel it lies.
const DITHER: f64 = 0.5;

/// Turns counted rays into the light on each pixel.
#[derive(Debug)]
pub(crate) struct Psf {
    size: [usize; 2],
    /// Columns and rows of the grid before the sensor's first.
    margins: [usize; 2],
    dither: f64,
    taps: Vec<f32>,
    /// The share of the light in the core and in each shoulder.
    shares: [f32; 3],
    sharp: Plane,
    planes: [Plane; 4],
    wings: Wings,
    /// The columns of the finest plane that hold this frame's light.
    lit: Range<usize>,
}

impl Psf {
    /// For the light on the `needed` columns and rows, which include the sensor's own.
    pub(super) fn new(camera: &CameraConfig, needed: [Range<isize>; 2]) -> Self {
        // Whole coarse pixels keep the halo the same, however much is needed.
        let margins =
            [0, 1].map(|i| (needed[i].start.unsigned_abs() + MARGIN).next_multiple_of(COARSEST));
        let size = [0, 1].map(|i| {
            (margins[i] + needed[i].end.unsigned_abs() + MARGIN).next_multiple_of(COARSEST)
        });
        let dither = camera.blur.min(DITHER);
        let taps = gaussian(camera.blur.powi(2) - dither.powi(2));
        let [inner, outer, wings] = HALO_SHARES.map(|share| share * camera.halo);
        Self {
            size,
            margins,
            dither,
            shares: [1.0 - camera.halo, inner, outer].map(|share| share as f32),
            sharp: Plane::new(size, taps.len() / 2),
            taps,
            planes: [0, 1, 2, 3].map(|level| Plane::new(size.map(|n| n >> level), 0)),
            wings: Wings::new(
                size.map(|n| n / COARSEST),
                camera.halo_width / COARSEST as f64,
                wings,
            ),
            lit: 0..0,
        }
    }

    /// Width and height of the grid on which rays must be counted.
    pub(crate) fn size(&self) -> [usize; 2] {
        self.size
    }

    /// Columns and rows of that grid before the sensor's first.
    pub(crate) fn margins(&self) -> [usize; 2] {
        self.margins
    }

    /// The blur that the tracer must apply, in pixels rms.
    pub(crate) fn dither(&self) -> f64 {
        self.dither
    }

    /// Spreads rays of `weight` each, and leaves `hits` empty.
    pub(crate) fn spread(&mut self, hits: &mut Hits, weight: f32) {
        let width = self.size[0];
        let extent = hits.extent.clone();
        hits.drain_into(self.sharp.rows_mut(), weight);
        let Some([hit, rows]) = extent else {
            self.lit = 0..0;
            return;
        };
        // The trips down and up reach less than two coarse pixels each.
        let reach = self.taps.len() / 2 + (REACH + 4) * COARSEST;
        let start = hit.start.saturating_sub(reach) / CACHE_LINE * CACHE_LINE;
        let lit = start..(hit.end + reach).next_multiple_of(CACHE_LINE).min(width);
        let columns = |level: usize| lit.start >> level..lit.end >> level;

        let [core, inner, outer, coarsest] = &mut self.planes;
        self.sharp.blur_into(core, &lit, &rows, &self.taps);
        core.halve_into(inner, &lit);
        inner.halve_into(outer, &columns(1));
        outer.halve_into(coarsest, &columns(2));
        self.wings.spread(coarsest, &columns(3));
        coarsest.double_onto(outer, &columns(3), self.shares[2]);
        outer.double_onto(inner, &columns(2), self.shares[1]);
        inner.double_onto(core, &columns(1), self.shares[0]);
        self.lit = lit;
    }

    /// The light on row `y` within `columns`, counted from the sensor's corner: how many of those
    /// columns are dark at first, and the light from there on. The rest is dark.
    pub(crate) fn light(&self, y: isize, columns: Range<isize>) -> (usize, &[f32]) {
        let [left, top] = self.margins.map(|margin| margin as isize);
        let first = columns.start + left;
        let start = first.max(self.lit.start as isize);
        let end = (columns.end + left).min(self.lit.end as isize);
        if start >= end || !(0..self.size[1] as isize).contains(&(y + top)) {
            return (0, &[]);
        }
        let row = self.planes[0].row((y + top) as usize);
        ((start - first) as usize, &row[start as usize..end as usize])
    }
}

/// Taps of a sampled Gaussian with this variance, in pixels squared.
fn gaussian(variance: f64) -> Vec<f32> {
    // Less than a thousandth of the light lies beyond 3.3 sigma, and a tap covers half a pixel.
    let reach = (3.3 * variance.sqrt() - 0.5).ceil().max(1.0) as i32;
    let sampled = |sigma: f64| {
        let taps: Vec<f64> =
            (-reach..=reach).map(|x| (-0.5 * (f64::from(x) / sigma).powi(2)).exp()).collect();
        let total: f64 = taps.iter().sum();
        taps.into_iter().map(move |tap| tap / total)
    };
    // Sampling and truncation change the variance, so search for the sigma that gives the right one.
    let (mut low, mut high) = (0.0, variance.sqrt() + 1.0);
    for _ in 0..24 {
        let middle = (low + high) / 2.0;
        let got: f64 = sampled(middle).zip(-reach..).map(|(tap, x)| tap * f64::from(x * x)).sum();
        *(if got < variance { &mut low } else { &mut high }) = middle;
    }
    sampled(high).map(|tap| tap as f32).collect()
}
