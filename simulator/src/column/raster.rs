//! Pixels that can be read between their centres.

use super::geometry::Point;

/// An image, row after row, that goes on beyond its edges as its own mirror image.
#[derive(Clone, PartialEq)]
pub(super) struct Raster {
    pub(super) pixels: Vec<f32>,
    pub(super) size: [usize; 2],
}

impl Raster {
    /// By Catmull and Rom's cubic, which blurs much less than a straight line between pixels.
    pub(super) fn at(&self, place: Point) -> f32 {
        let [(xs, across), (ys, down)] = [0, 1].map(|axis| {
            // The cast rounds towards zero, and is much faster than `floor` without SSE4.
            let whole = place[axis] as i64 - i64::from(place[axis] < 0.0);
            let t = (place[axis] - whole as f64) as f32;
            let weights = [
                t * (t * (2.0 - t) - 1.0) / 2.0,
                (t * t * (3.0 * t - 5.0) + 2.0) / 2.0,
                t * (t * (4.0 - 3.0 * t) + 1.0) / 2.0,
                t * t * (t - 1.0) / 2.0,
            ];
            (
                [-1, 0, 1, 2].map(|step| mirrored(whole.saturating_add(step), self.size[axis])),
                weights,
            )
        });
        let along = |y: usize| -> f32 {
            let row = &self.pixels[y * self.size[0]..];
            xs.iter().zip(across).map(|(x, weight)| row[*x] * weight).sum()
        };
        ys.iter().zip(down).map(|(y, weight)| along(*y) * weight).sum()
    }

    /// With half as many pixels each way. Pixel i lies where 2i + ½ did.
    pub(super) fn halved(&self) -> Self {
        // A binomial kernel, which aliases far less than a mean of two.
        const TAPS: [(i64, f32); 4] = [(-1, 0.125), (0, 0.375), (1, 0.375), (2, 0.125)];
        let size = self.size.map(|side| side.div_ceil(2));
        let taps = |index: usize, axis: usize| {
            TAPS.map(|(step, weight)| (mirrored(2 * index as i64 + step, self.size[axis]), weight))
        };
        let pixel = |index: usize| -> f32 {
            let (xs, ys) = (taps(index % size[0], 0), taps(index / size[0], 1));
            let along = |y: usize| -> f32 {
                xs.iter().map(|(x, weight)| self.pixels[y * self.size[0] + x] * weight).sum()
            };
            ys.iter().map(|(y, weight)| along(*y) * weight).sum()
        };
        Self { pixels: (0..size[0] * size[1]).map(pixel).collect(), size }
    }
}

fn mirrored(index: i64, length: usize) -> usize {
    if (0..length as i64).contains(&index) {
        return index as usize;
    }
    let folded = index.rem_euclid(2 * length as i64) as usize;
    folded.min(2 * length - 1 - folded)
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn a_ramp_is_read_exactly_at_full_and_at_half_size(x in 5.0..14.0f64, y in 5.0..14.0f64) {
            let pixels = (0..400).map(|index| (index % 20 + 3 * (index / 20)) as f32).collect();
            let ramp = Raster { pixels, size: [20, 20] };
            let half = ramp.halved().at([x, y].map(|place| (place - 0.5) / 2.0));
            for read in [ramp.at([x, y]), half] {
                proptest::prop_assert!((f64::from(read) - x - 3.0 * y).abs() < 1e-3);
            }
        }
    }
}
