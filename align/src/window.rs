//! The part of a frame in which its pattern is measured.

use parfocal_imaging::{Signal, Spot};

/// Mean radii from the centroid up to which light counts in full, and from which it does not count.
/// A paraboloid's pattern ends at about three.
const WINDOW: [f32; 2] = [3.0, 5.0];
/// The window is never smaller than for a pattern of this radius in pixels, so that it holds the
/// blur of a spot.
const LEAST_WINDOW_RADIUS: f32 = 3.0;
/// Times that the window is narrowed onto the pattern. A ghost is outside it after about four.
const NARROWINGS: usize = 10;
/// Share of its radius by which the window may still move when the narrowing ends.
const SETTLED: f32 = 0.005;
/// Pixels summed side by side, so that the compiler can use vector registers.
pub(crate) const LANES: usize = 4;

/// A soft disc around the pattern, in proportion to it. A ghost, a reflection or the rest of a glow
/// fades out of the measurement smoothly, and alike for patterns that are each other turned round.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    centre: [f32; 2],
    /// The mean radius of the pattern that it is made for.
    radius: f32,
}

impl Window {
    /// Starts around all of the light, and narrows onto most of it.
    pub(crate) fn around(signal: &Signal, spot: &Spot) -> Self {
        let cells: Vec<_> = signal.lit_cells().collect();
        let mut window = Self { centre: spot.centroid.map(|at| at as f32), radius: f32::MAX / 8.0 };
        for _ in 0..NARROWINGS {
            let [mut weight, mut x, mut y, mut r] = [0.0; 4];
            for ([column, row], counts) in &cells {
                let (dx, dy) = (column - window.centre[0], row - window.centre[1]);
                let distance = (dx * dx + dy * dy).sqrt();
                let counts = counts * window.weight(distance);
                (weight, r) = (weight + counts, r + counts * distance);
                (x, y) = (x + counts * dx, y + counts * dy);
            }
            if weight <= 0.0 {
                break;
            }
            let radius = (r / weight).max(LEAST_WINDOW_RADIUS);
            let change = (radius - window.radius).abs() + (x / weight).hypot(y / weight);
            window = Self {
                centre: [window.centre[0] + x / weight, window.centre[1] + y / weight],
                radius,
            };
            if change < SETTLED * radius {
                break;
            }
        }
        window
    }

    /// Pixels from its centre within which light counts in full.
    pub(crate) fn whole_within(&self) -> f64 {
        f64::from(WINDOW[0] * self.radius)
    }

    /// From 1 to 0, as a smoothstep.
    #[inline(always)]
    pub(crate) fn weight(&self, distance: f32) -> f32 {
        let [whole, end] = WINDOW;
        let inside = ((end - distance / self.radius) / (end - whole)).clamp(0.0, 1.0);
        inside * inside * (3.0 - 2.0 * inside)
    }

    /// Calls `visit` with the first column, the row and the weighted counts of the pixels in it.
    pub(crate) fn visit(&self, signal: &Signal, mut visit: impl FnMut(usize, usize, [f32; LANES])) {
        let reach = WINDOW[1] * self.radius;
        for (first, row, values) in signal.lit_rows() {
            let dy = row as f32 - self.centre[1];
            for (chunk, column) in values.chunks(LANES).zip((first..).step_by(LANES)) {
                let dx = column as f32 - self.centre[0];
                if dy.abs() < reach && dx.abs() < reach + LANES as f32 {
                    let counts = std::array::from_fn(|lane| {
                        let dx = dx + lane as f32;
                        chunk.get(lane).unwrap_or(&0.0) * self.weight((dx * dx + dy * dy).sqrt())
                    });
                    visit(column, row, counts);
                }
            }
        }
    }
}
