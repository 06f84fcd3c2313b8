//! The few numbers that stand for a frame's pattern of light.

use crate::Observation;

/// Sigma in pixels of the window in which the core is measured: wide enough for a blurred spot,
/// narrow enough to leave out the halo.
pub(crate) const CORE_WINDOW: f64 = 4.0;
/// Pixels added in quadrature to each distance, so that direction stays smooth at the centroid.
pub(crate) const SOFTENING: f32 = 0.5;

/// Where a pattern is, how large, and of what shape. Frames and the optical model both give one.
///
/// Only first powers of the distance `r` from the centroid enter. Second moments would hang on the
/// faint halo, of which a frame shows more or less with its exposure.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Shape {
    pub(crate) centroid: [f64; 2],
    /// Mean `r` in pixels.
    pub(crate) radius: f64,
    /// Lopsidedness ⟨e^iφ⟩, elongation ⟨r e^2iφ⟩/⟨r⟩ and trefoil ⟨r e^3iφ⟩/⟨r⟩, as re, im pairs.
    /// The odd ones tell a pattern from its upside-down twin across the focus.
    pub(crate) harmonics: [f64; 6],
}

/// What a point at (`x`, `y`) from the centroid adds to the radius and the six harmonics.
#[inline(always)]
pub(crate) fn terms(x: f32, y: f32) -> [f32; 7] {
    let r = (x * x + y * y + SOFTENING * SOFTENING).sqrt();
    let inverse = 1.0 / r;
    let (cos, sin) = (x * inverse, y * inverse);
    let (re, im) = (x * cos - y * sin, 2.0 * x * sin);
    [r, cos, sin, re, im, re * cos - im * sin, re * sin + im * cos]
}

impl Shape {
    /// From the weighted sums of [`terms`].
    pub(crate) fn from_sums(centroid: [f64; 2], weight: f64, sums: [f64; 7]) -> Self {
        let radius = (sums[0] / weight).max(SOFTENING.into());
        let norm = |index: usize| if index < 2 { weight } else { weight * radius };
        Self { centroid, radius, harmonics: std::array::from_fn(|i| sums[i + 1] / norm(i)) }
    }
}

/// A measured pattern.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pattern {
    pub(crate) shape: Shape,
    /// Counts per second.
    pub(crate) rate: f64,
    /// The share of the light in the brightest pixel.
    pub(crate) peak_share: f64,
    /// Mean `r²` within [`CORE_WINDOW`], which does not depend on the exposure.
    pub(crate) core: f64,
    /// Relative error of `radius` from the camera's noise.
    pub(crate) noise: f64,
    pub(crate) clipped: bool,
    pub(crate) saturated: bool,
}

impl Pattern {
    /// `None` for a frame without light.
    pub(crate) fn of(observation: &Observation) -> Option<Self> {
        let spot = observation.spot()?;
        let [cx, cy] = spot.centroid;
        let mut sums = [0.0; 7];
        let (mut windowed, mut windowed_r2) = (0.0, 0.0);
        let (mut pixels, mut leverage) = (0.0, [0.0; 2]);
        for (column, row, values) in observation.signal().lit_rows() {
            let y = (row as f64 - cy) as f32;
            for (index, &value) in values.iter().enumerate() {
                let terms = terms(((column + index) as f64 - cx) as f32, y);
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += f64::from(value * term));
                let r = f64::from(terms[0]);
                (pixels, leverage) = (pixels + 1.0, [leverage[0] + r, leverage[1] + r * r]);
                if r < 4.0 * CORE_WINDOW {
                    let weight = f64::from(value) * (-0.5 * (r / CORE_WINDOW).powi(2)).exp();
                    (windowed, windowed_r2) = (windowed + weight, windowed_r2 + weight * r * r);
                }
            }
        }
        let shape = Shape::from_sums(spot.centroid, spot.flux, sums);
        // Each pixel's noise moves the radius in proportion to its distance from that radius.
        let spread =
            (leverage[1] - 2.0 * shape.radius * leverage[0]) / pixels + shape.radius.powi(2);
        Some(Self {
            shape,
            rate: spot.flux / observation.exposure(),
            peak_share: spot.peak / spot.flux,
            core: if windowed > 0.0 { windowed_r2 / windowed } else { f64::INFINITY },
            noise: spread.max(0.0).sqrt() / shape.radius / spot.signal_to_noise,
            clipped: spot.touches_edge,
            saturated: spot.saturated,
        })
    }

    /// Light per area. It rises towards the focus even while the sensor cuts the pattern.
    pub(crate) fn density(&self) -> f64 {
        self.rate / self.size()
    }

    /// The squared radius in px², which grows as a quadratic around the focus of any optics.
    pub(crate) fn size(&self) -> f64 {
        self.shape.radius.powi(2)
    }
}
