//! The cross-spectrum of two windowed images, from one complex transform.

use std::cell::RefCell;
use std::f64::consts::PI;
use std::ops::Range;

use ndarray::Array2;
use rustfft::num_complex::Complex32;
use rustfft::{FftDirection, FftPlanner};

/// Rings of frequency over which power is averaged, out to the corners of the spectrum.
pub(super) const RINGS: usize = 48;
/// Columns that are transformed together. A strip stays in the cache, unlike a whole transposed copy.
const STRIP: usize = 16;
/// Rows that are copied to or from a strip together: few, since they may all share one cache set.
const BLOCK: usize = 8;

thread_local! {
    /// It keeps the plans, which routines would otherwise make again for every frame.
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

/// The least length from `side` on that has only small factors.
fn fast_length(side: usize) -> usize {
    let is_smooth = |length: &usize| {
        [2, 3, 5].iter().fold(*length, |mut rest, factor| {
            while rest % factor == 0 {
                rest /= factor;
            }
            rest
        }) == 1
    };
    (side.max(1)..).find(is_smooth).unwrap_or(side)
}

/// Cycles per pixel of each index of a transform.
fn frequencies(length: usize) -> Vec<f32> {
    let signed = |index: usize| {
        if 2 * index <= length { index as f32 } else { index as f32 - length as f32 }
    };
    (0..length).map(|index| signed(index) / length as f32).collect()
}

/// A weight that is 0 outside `from..to`, and rises to 1 over the share `taper` of it at each end.
pub(crate) fn window(length: usize, [from, to]: [f64; 2], taper: f64) -> Vec<f32> {
    let weight = |place: f64| {
        let depth = (place - from).min(to - place) / (taper * (to - from)).max(1.0);
        (0.5 - 0.5 * (PI * depth.clamp(0.0, 1.0)).cos()) as f32
    };
    (0..length).map(|index| weight(index as f64)).collect()
}

/// Buffers for images of one size. Spectra are kept column by column, and only for u ≥ 0, since
/// those of real images are symmetric.
pub(crate) struct Spectra {
    /// The padded width and height.
    pub(super) size: [usize; 2],
    rows: Vec<Complex32>,
    /// A strip of columns, and their mirror images.
    strips: Vec<Complex32>,
    pub(crate) u: Vec<f32>,
    pub(crate) v: Vec<f32>,
    /// The conjugate of the reference's spectrum times the image's.
    pub(super) cross: Vec<Complex32>,
    /// The mean of their powers.
    pub(crate) power: Vec<f32>,
    pub(super) ring: Vec<u8>,
}

impl Spectra {
    pub(crate) fn new(sides: [usize; 2]) -> Self {
        let [width, height] = sides.map(fast_length);
        let (mut u, v) = (frequencies(width), frequencies(height));
        u.truncate(width / 2 + 1);
        // The square root makes the rings finer at low frequencies, where power falls steeply.
        let ring_of =
            |u: f32, v: f32| ((2.0 * (u * u + v * v)).sqrt().sqrt() * (RINGS as f32 - 0.01)) as u8;
        let mut ring = Vec::with_capacity(u.len() * height);
        u.iter().for_each(|u| ring.extend(v.iter().map(|v| ring_of(*u, *v))));
        let zeros = |length| vec![Complex32::default(); length];
        let (cross, power) = (zeros(ring.len()), vec![0.0; ring.len()]);
        Self {
            size: [width, height],
            rows: zeros(width * height),
            strips: zeros(2 * STRIP * height),
            u,
            v,
            cross,
            power,
            ring,
        }
    }

    /// The frequency in the middle of a ring.
    pub(super) fn frequency(ring: usize) -> f64 {
        ((ring as f64 + 0.5) / RINGS as f64).powi(2) / 2f64.sqrt()
    }

    /// Transforms both images, each less its mean and times the product of its two windows.
    /// They must be in the standard layout.
    pub(crate) fn transform(&mut self, images: [&Array2<f32>; 2], windows: &[[Vec<f32>; 2]; 2]) {
        let images = images.map(|image| image.as_slice().unwrap_or_default());
        let [width, height] = self.size;
        let means = [0, 1].map(|part| windowed_mean(images[part], &windows[part]));
        let ([[across_a, down_a], [across_b, down_b]], side) = (windows, windows[0][0].len());
        let lines = images[0].chunks_exact(side).zip(images[1].chunks_exact(side));
        let (used, padding) = self.rows.split_at_mut(down_a.len() * width);
        for (y, ((a, b), row)) in lines.zip(used.chunks_exact_mut(width)).enumerate() {
            let (pixels, down) = (a.iter().zip(across_a), [down_a[y], down_b[y]]);
            for (((a, across_a), (b, across_b)), packed) in
                pixels.zip(b.iter().zip(across_b)).zip(&mut *row)
            {
                packed.re = (a - means[0]) * across_a * down[0];
                packed.im = (b - means[1]) * across_b * down[1];
            }
            row[side..].fill(Complex32::default());
        }
        fft(used, width, FftDirection::Forward);
        padding.fill(Complex32::default());

        for strip in strips(self.u.len()) {
            let columns = &mut self.strips[..2 * strip.len() * height];
            let sources: Vec<usize> =
                strip.clone().flat_map(|k| [k, (width - k) % width]).collect();
            for (block, rows) in self.rows.chunks(BLOCK * width).enumerate() {
                for (column, x) in columns.chunks_exact_mut(height).zip(&sources) {
                    for (to, row) in
                        column[block * BLOCK..].iter_mut().zip(rows.chunks_exact(width))
                    {
                        *to = row[*x];
                    }
                }
            }
            fft(columns, height, FftDirection::Forward);
            for (k, pair) in strip.zip(columns.chunks_exact_mut(2 * height)) {
                let (here, opposite) = pair.split_at_mut(height);
                opposite[1..].reverse();
                let outputs =
                    self.cross[k * height..].iter_mut().zip(&mut self.power[k * height..]);
                for ((z, mirror), (cross, power)) in here.iter().zip(&*opposite).zip(outputs) {
                    // Twice the spectra of the real part, and i times that of the imaginary part.
                    let (a, b) = (z + mirror.conj(), z - mirror.conj());
                    *cross = a.conj() * Complex32::new(b.im, -b.re);
                    *power = 0.5 * (a.norm_sqr() + b.norm_sqr());
                }
            }
        }
    }

    /// The correlation at every shift, row after row and in the real parts, of the spectrum that
    /// `weighted` makes of each frequency's cross term, power and ring.
    pub(super) fn correlate(
        &mut self,
        weighted: impl Fn(Complex32, f32, usize) -> Complex32,
    ) -> &[Complex32] {
        let [width, height] = self.size;
        for strip in strips(self.u.len()) {
            let columns = &mut self.strips[..strip.len() * height];
            for (k, column) in strip.clone().zip(columns.chunks_exact_mut(height)) {
                // Every column but the first stands for its mirror image as well.
                let twice = if k == 0 { 1.0 } else { 2.0 };
                let inputs = self.cross[k * height..].iter().zip(&self.ring[k * height..]);
                let inputs = inputs.zip(&self.power[k * height..]);
                for (value, ((cross, ring), power)) in column.iter_mut().zip(inputs) {
                    *value = weighted(*cross, *power, usize::from(*ring)) * twice;
                }
            }
            fft(columns, height, FftDirection::Inverse);
            for (block, rows) in self.rows.chunks_mut(BLOCK * width).enumerate() {
                for (x, column) in strip.clone().zip(columns.chunks_exact(height)) {
                    for (from, row) in
                        column[block * BLOCK..].iter().zip(rows.chunks_exact_mut(width))
                    {
                        row[x] = *from;
                    }
                }
            }
        }
        for row in self.rows.chunks_exact_mut(width) {
            row[self.u.len()..].fill(Complex32::default());
        }
        fft(&mut self.rows, width, FftDirection::Inverse);
        &self.rows
    }
}

fn strips(columns: usize) -> impl Iterator<Item = Range<usize>> {
    (0..columns).step_by(STRIP).map(move |first| first..columns.min(first + STRIP))
}

fn windowed_mean(image: &[f32], [across, down]: &[Vec<f32>; 2]) -> f32 {
    let lines = image.chunks_exact(across.len()).zip(down).filter(|(_, weight)| **weight > 0.0);
    let weighted: f64 = lines.map(|(line, weight)| f64::from(weight * dot(line, across))).sum();
    (weighted / f64::from(across.iter().sum::<f32>() * down.iter().sum::<f32>()).max(1e-9)) as f32
}

/// In eight lanes, so that it vectorises.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let lanes = a
        .iter()
        .zip(b)
        .fold([0.0; 8], |sum: [f32; 8], (a, b)| std::array::from_fn(|l| sum[l] + a[l] * b[l]));
    lanes.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

fn fft(data: &mut [Complex32], length: usize, direction: FftDirection) {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft(length, direction)).process(data);
}
