//! How many rays have landed on each pixel.

use std::ops::Range;

use super::emission::RING;
use crate::aligned::Aligned;
use crate::simd::{CACHE_LINE, kernel};

/// The columns and the rows from the first to the last that a ray hit.
pub(super) type Extent = [Range<usize>; 2];

/// A grid of counters, which knows what part of it is in use so that the rest costs nothing.
#[derive(Debug)]
pub(crate) struct Hits {
    size: [usize; 2],
    /// From one row to the next: an odd number of cache lines, so that the rows of a pattern do
    /// not evict each other from the cache.
    stride: usize,
    /// The rows, then one bin per lane for the rays that miss them.
    bins: Aligned<u32>,
    pub(super) extent: Option<Extent>,
    /// The extent at the last drain.
    drained: Option<Extent>,
}

impl Hits {
    pub(super) fn new(size: [usize; 2]) -> Self {
        let stride = (size[0].div_ceil(CACHE_LINE) | 1) * CACHE_LINE;
        Self {
            size,
            stride,
            bins: Aligned::zeros(stride * size[1] + RING),
            extent: None,
            drained: None,
        }
    }

    pub(super) fn stride(&self) -> usize {
        self.stride
    }

    pub(super) fn bins(&mut self) -> &mut [u32] {
        &mut self.bins
    }

    /// Empties the grid into `light`, row by row, at `weight` a ray. `light` must be as the last
    /// call left it, or dark at first: only the pixels hit now or then are written.
    pub(crate) fn drain_into(&mut self, light: &mut [f32], weight: f32) {
        let both = [self.drained.take(), self.extent.clone()].into_iter().flatten();
        let union =
            both.reduce(|a, b| [0, 1].map(|i| a[i].start.min(b[i].start)..a[i].end.max(b[i].end)));
        self.drained = self.extent.take();
        let Some([columns, rows]) = union else { return };
        let width = self.size[0];
        let start = columns.start / CACHE_LINE * CACHE_LINE;
        let end = columns.end.next_multiple_of(CACHE_LINE).min(width);
        for y in rows {
            drain(
                &mut self.bins[y * self.stride + start..],
                weight,
                &mut light[y * width..][start..end],
            );
        }
    }
}

kernel! {
    fn drain(bins: &mut [u32], weight: f32, light: &mut [f32]) {
        for (light, hits) in light.iter_mut().zip(bins) {
            *light = std::mem::take(hits) as i32 as f32 * weight;
        }
    }
}
