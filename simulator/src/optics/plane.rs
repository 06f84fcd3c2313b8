//! A plane of light, and the separable filters that blur it and change its resolution.

use std::ops::Range;

use crate::aligned::Aligned;
use crate::simd::{CACHE_LINE, kernel};

/// Pixels filtered at once: four AVX-512 vectors, enough to hide the latency of their sums.
const CHUNK: usize = 64;

/// Burt and Adelson's binomial filter. Unlike plain binning, it adds the same variance and no
/// shift wherever a spot lies among the coarser pixels.
const BINOMIAL: [f32; 5] = [1.0 / 16.0, 4.0 / 16.0, 6.0 / 16.0, 4.0 / 16.0, 1.0 / 16.0];

/// Rows of light between dark rows, so that filters need no special case at the edges.
///
/// Every filter takes the columns to work on, and treats the others as dark.
#[derive(Debug)]
pub(super) struct Plane {
    width: usize,
    height: usize,
    /// Dark rows above and below: the longest reach of any filter that reads this plane.
    border: usize,
    light: Aligned<f32>,
    line: Aligned<f32>,
}

impl Plane {
    pub(super) fn new([width, height]: [usize; 2], reach: usize) -> Self {
        let border = reach.max(BINOMIAL.len() / 2);
        Self {
            width,
            height,
            border,
            light: Aligned::zeros(width * (height + 2 * border)),
            line: Aligned::zeros(width + 2 * border + CACHE_LINE),
        }
    }

    pub(super) fn height(&self) -> usize {
        self.height
    }

    pub(super) fn row(&self, y: usize) -> &[f32] {
        &self.light[(y + self.border) * self.width..][..self.width]
    }

    pub(super) fn row_mut(&mut self, y: usize) -> &mut [f32] {
        &mut self.light[(y + self.border) * self.width..][..self.width]
    }

    pub(super) fn rows_mut(&mut self) -> &mut [f32] {
        &mut self.light[self.border * self.width..][..self.height * self.width]
    }

    /// Filters vertically, with the first tap `above` rows above `y`, into the middle of the
    /// line buffer, and gives that with `pad` dark pixels on each side.
    fn vertical(
        &mut self,
        y: usize,
        above: usize,
        columns: &Range<usize>,
        taps: &[f32],
        pad: usize,
    ) -> &[f32] {
        let line =
            &mut self.line[pad.next_multiple_of(CACHE_LINE) - pad..][..columns.len() + 2 * pad];
        line[..pad].fill(0.0);
        line[pad + columns.len()..].fill(0.0);
        let first = (y + self.border - above) * self.width + columns.start;
        filter(&mut line[pad..][..columns.len()], &self.light[first..], self.width, taps);
        line
    }

    /// Convolves with the odd, symmetric `taps` in both directions. Only `rows` hold light.
    pub(super) fn blur_into(
        &mut self,
        out: &mut Self,
        columns: &Range<usize>,
        rows: &Range<usize>,
        taps: &[f32],
    ) {
        let reach = taps.len() / 2;
        for y in 0..self.height {
            if y + reach < rows.start || y >= rows.end + reach {
                out.row_mut(y)[columns.clone()].fill(0.0);
                continue;
            }
            let line = self.vertical(y, reach, columns, taps, reach);
            filter(&mut out.row_mut(y)[columns.clone()], line, 1, taps);
        }
    }

    /// Gathers the light into pixels twice as large. `columns` are this plane's.
    pub(super) fn halve_into(&mut self, coarse: &mut Self, columns: &Range<usize>) {
        for y in 0..coarse.height {
            let line = self.vertical(2 * y, 2, columns, &BINOMIAL, 2);
            halve_line(&mut coarse.row_mut(y)[columns.start / 2..columns.end / 2], line);
        }
    }

    /// Scales `fine` by `keep` and spreads this plane's light over it. `columns` are this plane's.
    pub(super) fn double_onto(&mut self, fine: &mut Self, columns: &Range<usize>, keep: f32) {
        let [a, b, c, ..] = BINOMIAL;
        for y in 0..fine.height {
            let line = match y % 2 {
                0 => self.vertical(y / 2, 1, columns, &[a, c, a], 1),
                _ => self.vertical(y / 2, 0, columns, &[b, b], 1),
            };
            double_line(&mut fine.row_mut(y)[2 * columns.start..2 * columns.end], line, keep);
        }
    }
}

kernel! {
    /// `out[x] = Σ taps[k] source[x + k stride]`.
    fn filter(out: &mut [f32], source: &[f32], stride: usize, taps: &[f32]) {
        #[inline(always)]
        fn chunks<const N: usize>(out: &mut [f32], source: &[f32], stride: usize, taps: &[f32]) {
            for (chunk, out) in out.as_chunks_mut::<N>().0.iter_mut().enumerate() {
                let mut sum = [0.0; N];
                for (k, &tap) in taps.iter().enumerate() {
                    let source = &source[chunk * N + k * stride..][..N];
                    for i in 0..N {
                        sum[i] = tap.mul_add(source[i], sum[i]);
                    }
                }
                *out = sum;
            }
        }
        // A last chunk that overlaps the one before is cheaper than a scalar remainder.
        match out.len().checked_sub(CHUNK) {
            Some(last) => {
                chunks::<CHUNK>(out, source, stride, taps);
                if last % CHUNK != 0 {
                    chunks::<CHUNK>(&mut out[last..], &source[last..], stride, taps);
                }
            }
            None => {
                let whole = out.len() / 8 * 8;
                chunks::<8>(out, source, stride, taps);
                chunks::<1>(&mut out[whole..], &source[whole..], stride, taps);
            }
        }
    }
}

kernel! {
    fn halve_line(out: &mut [f32], line: &[f32]) {
        // Each coarse pixel stands for four fine ones.
        let [a, b, c, ..] = BINOMIAL.map(|tap| 4.0 * tap);
        let pairs = line.as_chunks::<2>().0;
        let triples = pairs.iter().zip(&pairs[1..]).zip(&pairs[2..]);
        for (out, ((left, middle), right)) in out.iter_mut().zip(triples) {
            *out = a.mul_add(left[0] + right[0], b.mul_add(left[1] + middle[1], c * middle[0]));
        }
    }
}

kernel! {
    fn double_line(out: &mut [f32], line: &[f32], keep: f32) {
        let [a, b, c, ..] = BINOMIAL;
        let triples = line.iter().zip(&line[1..]).zip(&line[2..]);
        for (out, ((left, middle), right)) in out.as_chunks_mut::<2>().0.iter_mut().zip(triples) {
            out[0] = keep.mul_add(out[0], a.mul_add(left + right, c * middle));
            out[1] = keep.mul_add(out[1], b * (middle + right));
        }
    }
}
