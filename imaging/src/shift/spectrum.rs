//! The cross-spectrum of two windowed images, from one complex transform.

use std::cell::RefCell;
use std::f64::consts::PI;

use rustfft::num_complex::Complex32;
use rustfft::{FftDirection, FftPlanner};

/// Rings of frequency over which power is averaged, out to the corners of the spectrum.
pub(super) const RINGS: usize = 48;
/// Side of the tiles in which a transpose keeps to the cache.
const TILE: usize = 16;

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
pub(super) fn window(length: usize, [from, to]: [f64; 2], taper: f64) -> Vec<f32> {
    let weight = |place: f64| {
        let depth = (place - from).min(to - place) / (taper * (to - from)).max(1.0);
        (0.5 - 0.5 * (PI * depth.clamp(0.0, 1.0)).cos()) as f32
    };
    (0..length).map(|index| weight(index as f64)).collect()
}

/// Buffers for images of one size. Spectra are kept column by column, and only for u ≥ 0, since
/// those of real images are symmetric.
pub(super) struct Spectra {
    /// The padded width and height.
    pub(super) size: [usize; 2],
    rows: Vec<Complex32>,
    columns: Vec<Complex32>,
    pub(super) u: Vec<f32>,
    pub(super) v: Vec<f32>,
    /// The conjugate of the reference's spectrum times the image's.
    pub(super) cross: Vec<Complex32>,
    /// The mean of their powers.
    pub(super) power: Vec<f32>,
    pub(super) ring: Vec<u8>,
}

impl Spectra {
    pub(super) fn new(sides: [usize; 2]) -> Self {
        let [width, height] = sides.map(fast_length);
        let (mut u, v) = (frequencies(width), frequencies(height));
        u.truncate(width / 2 + 1);
        // The square root makes the rings finer at low frequencies, where power falls steeply.
        let ring_of =
            |u: f32, v: f32| ((2.0 * (u * u + v * v)).sqrt().sqrt() * (RINGS as f32 - 0.01)) as u8;
        let ring: Vec<u8> = u.iter().flat_map(|u| v.iter().map(|v| ring_of(*u, *v))).collect();
        let zeros = |length| vec![Complex32::default(); length];
        let (cross, power) = (zeros(ring.len()), vec![0.0; ring.len()]);
        Self {
            size: [width, height],
            rows: zeros(width * height),
            columns: zeros(width * height),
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
    pub(super) fn transform(&mut self, images: [&[f32]; 2], windows: &[[Vec<f32>; 2]; 2]) {
        let [width, height] = self.size;
        self.rows.fill(Complex32::default());
        for (part, (image, [across, down])) in images.into_iter().zip(windows).enumerate() {
            let lines =
                || image.chunks_exact(across.len()).zip(down).filter(|(_, weight)| **weight > 0.0);
            let weighted: f64 = lines().map(|(line, w)| f64::from(w * dot(line, across))).sum();
            let mean = (weighted
                / f64::from(across.iter().sum::<f32>() * down.iter().sum::<f32>()).max(1e-9))
                as f32;
            for ((line, down), row) in
                image.chunks_exact(across.len()).zip(down).zip(self.rows.chunks_exact_mut(width))
            {
                for ((pixel, across), packed) in line.iter().zip(across).zip(row) {
                    *(if part == 0 { &mut packed.re } else { &mut packed.im }) =
                        (pixel - mean) * across * down;
                }
            }
        }
        fft(&mut self.rows, width, FftDirection::Forward);
        transpose(&self.rows, &mut self.columns, width, height);
        fft(&mut self.columns, height, FftDirection::Forward);

        let outputs = self.cross.chunks_exact_mut(height).zip(self.power.chunks_exact_mut(height));
        for (k, (cross, power)) in outputs.enumerate() {
            let (here, opposite) = (
                &self.columns[k * height..][..height],
                &self.columns[(width - k) % width * height..][..height],
            );
            let opposite = opposite[..1].iter().chain(opposite[1..].iter().rev());
            for (((z, mirror), cross), power) in here.iter().zip(opposite).zip(cross).zip(power) {
                // Twice the spectra of the real part, and i times that of the imaginary part.
                let (a, b) = (z + mirror.conj(), z - mirror.conj());
                *cross = a.conj() * Complex32::new(b.im, -b.re);
                *power = 0.5 * (a.norm_sqr() + b.norm_sqr());
            }
        }
    }

    /// The correlation at every shift, row after row, with each ring given its weight.
    pub(super) fn correlate(&mut self, weights: &[f32; RINGS]) -> Vec<f32> {
        let [width, height] = self.size;
        let half = &mut self.columns[..self.cross.len()];
        for (index, (value, (cross, ring))) in
            half.iter_mut().zip(self.cross.iter().zip(&self.ring)).enumerate()
        {
            // Every column but the first stands for its mirror image as well.
            *value = cross * (weights[usize::from(*ring)] * if index < height { 1.0 } else { 2.0 });
        }
        fft(half, height, FftDirection::Inverse);
        self.columns[self.cross.len()..].fill(Complex32::default());
        transpose(&self.columns, &mut self.rows, height, width);
        fft(&mut self.rows, width, FftDirection::Inverse);
        self.rows.iter().map(|value| value.re).collect()
    }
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

fn transpose(from: &[Complex32], to: &mut [Complex32], width: usize, height: usize) {
    for (top, left) in
        (0..height).step_by(TILE).flat_map(|y| (0..width).step_by(TILE).map(move |x| (y, x)))
    {
        for x in left..(left + TILE).min(width) {
            let column = &mut to[x * height..][top..(top + TILE).min(height)];
            column
                .iter_mut()
                .zip(from[top * width + x..].iter().step_by(width))
                .for_each(|(to, from)| *to = *from);
        }
    }
}
