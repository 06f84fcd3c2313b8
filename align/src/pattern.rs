//! The few numbers that stand for a frame's pattern of light.

use parfocal_imaging::{Signal, Spot};

use crate::window::{LANES, Window};

/// Sigma in pixels of the window in which the core is measured: wide enough for a blurred spot,
/// narrow enough to leave out the halo.
pub(crate) const CORE_WINDOW: f64 = 4.0;
/// Pixels added in quadrature to each distance, so that direction stays smooth at the centroid.
pub(crate) const SOFTENING: f32 = 0.5;
/// Share of the brightest column's or row's light from which one belongs to the pattern's extent.
const EXTENT_LEVEL: f32 = 0.2;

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

/// The lowest and the highest column, then the same for rows.
pub(crate) type Extent = [[f64; 2]; 2];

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
    /// Where its bright part ends, which may be at the jaws of a slit.
    pub(crate) extent: Extent,
    pub(crate) clipped: bool,
    pub(crate) saturated: bool,
}

impl Pattern {
    /// The pattern of a frame that was exposed for `seconds`, whose light is `spot`.
    pub(crate) fn of(signal: &Signal, spot: &Spot, seconds: f64) -> Option<Self> {
        let window = Window::around(signal, spot);
        let (height, width) = signal.pixels().dim();
        let mut profiles = [vec![0.0; width + LANES], vec![0.0; height]];
        let mut peak = 0.0_f32;
        window.visit(signal, |column, row, counts| {
            profiles[0][column..].iter_mut().zip(counts).for_each(|(sum, counts)| *sum += counts);
            profiles[1][row] += counts.iter().sum::<f32>();
            peak = counts.into_iter().fold(peak, f32::max);
        });
        let flux: f64 = profiles[1].iter().copied().map(f64::from).sum();
        if flux <= 0.0 {
            return None;
        }
        let centroid = profiles.each_ref().map(|profile| {
            profile.iter().enumerate().map(|(at, sum)| at as f64 * f64::from(*sum)).sum::<f64>()
                / flux
        });

        let mut sums = [[0.0; LANES]; 7];
        let (mut core_weight, mut core_r2) = (0.0, 0.0);
        let (mut pixels, mut leverage) = (0.0, [0.0; 2]);
        window.visit(signal, |column, row, counts| {
            let (x, y) = ((column as f64 - centroid[0]) as f32, (row as f64 - centroid[1]) as f32);
            let terms: [_; LANES] = std::array::from_fn(|lane| terms(x + lane as f32, y));
            for (k, sum) in sums.iter_mut().enumerate() {
                (0..LANES).for_each(|lane| sum[lane] += f64::from(counts[lane] * terms[lane][k]));
            }
            let r = f64::from(terms[0][0]);
            let counted = LANES as f64 * f64::from(window.weight(terms[0][0])).powi(2);
            (pixels, leverage) =
                (pixels + counted, [leverage[0] + counted * r, leverage[1] + counted * r * r]);
            for lane in (0..LANES).filter(|_| r < 4.0 * CORE_WINDOW) {
                let r = terms[lane][0];
                let weight = counts[lane] * (-0.5 * (r / CORE_WINDOW as f32).powi(2)).exp();
                core_weight += f64::from(weight);
                core_r2 += f64::from(weight * r * r);
            }
        });
        let shape = Shape::from_sums(centroid, flux, sums.map(|lanes| lanes.iter().sum()));
        // Each pixel's noise moves the radius in proportion to its distance from that radius.
        let spread = leverage[1] - 2.0 * shape.radius * leverage[0] + pixels * shape.radius.powi(2);
        let lit_pixels: usize = signal.lit_rows().map(|(_, _, values)| values.len()).sum();
        let pixel_noise = spot.flux / spot.signal_to_noise / (lit_pixels as f64).sqrt();
        let room =
            |axis: usize, pixels: usize| centroid[axis].min(pixels as f64 - 1.0 - centroid[axis]);
        let reaches_edge = room(0, width).min(room(1, height)) < window.whole_within();
        Some(Self {
            shape,
            rate: flux / seconds,
            peak_share: spot.peak.min(peak.into()) / flux,
            core: if core_weight > 0.0 { core_r2 / core_weight } else { f64::INFINITY },
            noise: pixel_noise * spread.max(0.0).sqrt() / (shape.radius * flux),
            extent: profiles.each_ref().map(|profile| extent(profile)),
            clipped: spot.touches_edge && reaches_edge,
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

    /// Whether `other` could have been taken at the same position of the axes.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        /// Pixels by which a shaking image moves between frames, at most.
        const SHAKE: f64 = 5.0;
        /// Share of the radius by which noise and drift change a pattern, at most.
        const WAVER: f64 = 0.06;
        /// Pixels by which the radius depends on where among the pixels a small pattern lies.
        const PIXELATION: f64 = 0.3;
        let (ours, theirs) = (&self.shape, &other.shape);
        let moved =
            (ours.centroid[0] - theirs.centroid[0]).hypot(ours.centroid[1] - theirs.centroid[1]);
        let waver = WAVER + 4.0 * self.noise.hypot(other.noise);
        let reshaped = ours.harmonics.iter().zip(theirs.harmonics).map(|(a, b)| (a - b).abs());
        let slack = waver + PIXELATION / ours.radius;
        moved <= SHAKE + waver * ours.radius
            && (ours.radius / theirs.radius).ln().abs() <= slack
            && reshaped.fold(0.0, f64::max) <= slack
    }
}

/// The outer edges of the first and the last bright element of `profile`.
fn extent(profile: &[f32]) -> [f64; 2] {
    let level = EXTENT_LEVEL * profile.iter().copied().fold(0.0, f32::max);
    let first = profile.iter().position(|sum| *sum >= level).unwrap_or(0);
    let last = profile.iter().rposition(|sum| *sum >= level).unwrap_or(0);
    [first as f64 - 0.5, last as f64 + 0.5]
}
