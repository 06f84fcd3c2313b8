//! The outline of the bright part of a pattern, as the published alignment recipe finds it.

use std::ops::Range;

use crate::Signal;
use crate::blocks::CELL;
use crate::components::{Run, components};
use crate::moments::Moments;

/// Half the side of the 7 x 7 blur and closing, in pixels.
const RADIUS: usize = 3;
/// A Gaussian of σ = 1.4 px, the customary width for seven taps, from the centre outwards.
const KERNEL: [f32; RADIUS + 1] = [0.288_026, 0.223_173, 0.103_818, 0.028_996];
/// Grey levels among which Otsu's method chooses.
const LEVELS: usize = 256;

/// The largest region after a 7 x 7 Gaussian blur, Otsu's threshold and a 7 x 7 closing.
/// Its holes count as part of it, so a ring measures as its outline.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// Number of pixels.
    pub area: f64,
    /// Full length in pixels of the ellipse with the region's second moments.
    pub major_axis: f64,
    /// Unweighted centre `[x, y]`.
    pub centre: [f64; 2],
}

impl Signal {
    /// The largest bright region, or `None` if the frame is only noise.
    pub fn region(&self) -> Option<Region> {
        Region::of(self)
    }
}

impl Region {
    fn of(signal: &Signal) -> Option<Self> {
        // Only the box around the light is worked on; the rest of the frame counts as black.
        let (height, width) = signal.pixels().dim();
        let columns = span(signal.footprint().iter().map(|run| run.columns.clone()), width)?;
        let rows = span(signal.footprint().iter().map(|run| run.row..run.row + 1), height)?;
        // Room for the closing to grow into, and a black rim that joins the outside into one part.
        let pad = RADIUS + 1;
        let stride = columns.len() + 2 * pad;
        let levels = grey_levels(&blurred(signal, &columns, &rows));
        let threshold = otsu(&levels, width * height - levels.len());
        let mut mask = vec![false; stride * (rows.len() + 2 * pad)];
        let targets = mask.chunks_exact_mut(stride).skip(pad);
        for (target, row) in targets.zip(levels.chunks_exact(columns.len())) {
            target[pad..].iter_mut().zip(row).for_each(|(set, &level)| *set = level > threshold);
        }
        // Closing: grow the light, then grow the dark back.
        for _ in 0..2 {
            dilate(&mut mask, stride);
            mask.iter_mut().for_each(|set| *set = !*set);
        }
        fill_holes(&mut mask, stride);

        let size = |part: &Vec<Run>| part.iter().map(|run| run.columns.len()).sum::<usize>();
        let mut moments = Moments::default();
        for run in components(&mask, stride).into_iter().max_by_key(size)? {
            moments.add_row(run.columns.start, run.row, run.columns.map(|_| 1.0));
        }
        let [x, y] = moments.centroid().map(|position| position - pad as f64);
        let centre = [x + columns.start as f64, y + rows.start as f64];
        Some(Self { area: moments.total, major_axis: moments.major_axis(), centre })
    }
}

/// The pixels that the blur can reach from these ranges of cells.
fn span(cells: impl Iterator<Item = Range<usize>>, length: usize) -> Option<Range<usize>> {
    let all = cells.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))?;
    Some((all.start * CELL).saturating_sub(RADIUS)..(all.end * CELL + RADIUS).min(length))
}

/// A box of the signal, blurred with its edge pixels repeated outwards.
fn blurred(signal: &Signal, columns: &Range<usize>, rows: &Range<usize>) -> Vec<f32> {
    let (width, n) = (signal.pixels().ncols(), columns.len());
    let mut result = vec![0.0; n * rows.len()];
    let mut line = vec![0.0; n + 2 * RADIUS];
    for (y, target) in rows.clone().zip(result.chunks_exact_mut(n)) {
        let row = |tap: usize| (y + tap).saturating_sub(RADIUS).clamp(rows.start, rows.end - 1);
        let taps = std::array::from_fn(|tap| &signal.values()[row(tap) * width + columns.start..]);
        convolve(taps, &mut line[RADIUS..RADIUS + n]);
        let (first, last) = (line[RADIUS], line[RADIUS + n - 1]);
        line[..RADIUS].fill(first);
        line[RADIUS + n..].fill(last);
        convolve(std::array::from_fn(|tap| &line[tap..]), target);
    }
    result
}

fn convolve(taps: [&[f32]; 2 * RADIUS + 1], target: &mut [f32]) {
    let n = target.len();
    let [a, b, c, d, e, f, g] = taps;
    let (a, b, c, d, e, f, g) = (&a[..n], &b[..n], &c[..n], &d[..n], &e[..n], &f[..n], &g[..n]);
    for i in 0..n {
        target[i] = KERNEL[0] * d[i]
            + KERNEL[1] * (c[i] + e[i])
            + KERNEL[2] * (b[i] + f[i])
            + KERNEL[3] * (a[i] + g[i]);
    }
}

/// Scales from the background (0) to the maximum (255).
fn grey_levels(values: &[f32]) -> Vec<u8> {
    /// Adding 2²³ leaves a small number, rounded, in the low bits. Unlike a cast, it vectorises.
    const ROUNDER: f32 = 8_388_608.0;
    let scale = (LEVELS - 1) as f32 / values.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    values.iter().map(|value| ((value * scale).max(0.0) + ROUNDER).to_bits() as u8).collect()
}

/// The last level of the darker class, for the split with most variance between the classes.
fn otsu(levels: &[u8], more_black: usize) -> u8 {
    // Neighbours mostly share a level; separate tallies keep them from waiting on each other.
    let mut tallies = [[0_usize; 4]; LEVELS];
    for (index, &level) in levels.iter().enumerate() {
        tallies[usize::from(level)][index % 4] += 1;
    }
    tallies[0][0] += more_black;
    let histogram = || (0..=u8::MAX).zip(tallies.map(|tally| tally.iter().sum::<usize>() as f64));
    let all = (levels.len() + more_black) as f64;
    let all_sum: f64 = histogram().map(|(level, n)| f64::from(level) * n).sum();
    let (mut dark, mut dark_sum, mut best) = (0.0, 0.0, (0, 0.0));
    for (level, n) in histogram() {
        dark += n;
        dark_sum += f64::from(level) * n;
        if dark > 0.0 && dark < all {
            let between = (all_sum * dark - dark_sum * all).powi(2) / (dark * (all - dark));
            if between > best.1 {
                best = (level, between);
            }
        }
    }
    best.0
}

/// Sets everything within a 7 x 7 square of a set pixel. The rows are treated as one long line,
/// which the padding makes harmless.
fn dilate(mask: &mut [bool], stride: usize) {
    let mut source = mask.to_vec();
    // A reach of one and then of two makes three.
    for shift in [1, 2, stride, 2 * stride] {
        source.copy_from_slice(mask);
        mask.iter_mut().zip(&source[shift..]).for_each(|(set, other)| *set |= other);
        mask[shift..].iter_mut().zip(&source).for_each(|(set, other)| *set |= other);
    }
}

fn fill_holes(mask: &mut [bool], stride: usize) {
    let dark: Vec<bool> = mask.iter().map(|set| !set).collect();
    // The first dark part starts in the padding, so it is the outside.
    for run in components(&dark, stride).iter().skip(1).flatten() {
        mask[run.indices(stride)].fill(true);
    }
}
