//! The halo's far wings: light scattered by the mirror's roughness, convolved by FFT.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::plane::Plane;

/// How far the wings reach, in the coarse pixels they are computed on. Beyond it, those of a real
/// frame are lost in the read noise.
pub(super) const REACH: usize = 8;

/// Convolves a plane with the Moffat profile (1 + r²/w²)^-1.5.
pub(super) struct Wings {
    /// Width and height of the transform: the plane's, plus room so that no light wraps round.
    size: [usize; 2],
    /// Along rows and along columns. The inverse is the same transform between conjugations.
    ffts: [Arc<dyn Fft<f32>>; 2],
    /// The profile's spectrum, transposed. It is real because the profile is even.
    transfer: Vec<f32>,
    image: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Wings {
    /// Wings of `width` pixels that carry `share` of the light.
    pub(super) fn new(plane: [usize; 2], width: f64, share: f64) -> Self {
        let size = plane.map(|pixels| fast_length((pixels + REACH).max(2 * REACH + 1)));
        let mut planner = FftPlanner::new();
        let ffts = size.map(|length| planner.plan_fft_forward(length));
        let scratch = ffts.iter().map(|fft| fft.get_inplace_scratch_len()).max().unwrap_or(0);
        let dark = |length| vec![Complex32::ZERO; length];
        let area = size[0] * size[1];
        let mut wings = Self {
            size,
            ffts,
            transfer: Vec::new(),
            image: dark(area),
            spectrum: dark(area),
            scratch: dark(scratch),
        };
        for (i, pixel) in wings.image.iter_mut().enumerate() {
            let (x, y) = (i % size[0], i / size[0]);
            let squared = x.min(size[0] - x).pow(2) + y.min(size[1] - y).pow(2);
            if squared <= REACH * REACH {
                pixel.re = (1.0 + squared as f64 / (width * width)).powf(-1.5) as f32;
            }
        }
        wings.forward(size[1]);
        let scale = share as f32 / (wings.spectrum[0].re * area as f32);
        wings.transfer = wings.spectrum.iter().map(|value| value.re * scale).collect();
        wings
    }

    /// Convolves `columns` of the plane in place, treating the others as dark.
    pub(super) fn spread(&mut self, plane: &mut Plane, columns: &Range<usize>) {
        let [width, height] = self.size;
        self.image.fill(Complex32::ZERO);
        for (y, row) in self.image.chunks_exact_mut(width).take(plane.height()).enumerate() {
            for (pixel, &light) in
                row[columns.clone()].iter_mut().zip(&plane.row(y)[columns.clone()])
            {
                pixel.re = light;
            }
        }
        self.forward(plane.height());
        for (value, &gain) in self.spectrum.iter_mut().zip(&self.transfer) {
            *value = value.conj() * gain;
        }
        self.ffts[1].process_with_scratch(&mut self.spectrum, &mut self.scratch);
        transpose(&self.spectrum, &mut self.image, height);
        let rows = &mut self.image[..width * plane.height()];
        self.ffts[0].process_with_scratch(rows, &mut self.scratch);
        for (y, row) in rows.chunks_exact(width).enumerate() {
            for (light, pixel) in
                plane.row_mut(y)[columns.clone()].iter_mut().zip(&row[columns.clone()])
            {
                // Rounding leaves specks of negative light.
                *light = pixel.re.max(0.0);
            }
        }
    }

    /// Transforms the image, of which only the first `rows` hold light.
    fn forward(&mut self, rows: usize) {
        self.ffts[0]
            .process_with_scratch(&mut self.image[..rows * self.size[0]], &mut self.scratch);
        transpose(&self.image, &mut self.spectrum, self.size[0]);
        self.ffts[1].process_with_scratch(&mut self.spectrum, &mut self.scratch);
    }
}

impl fmt::Debug for Wings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Wings").field("size", &self.size).finish_non_exhaustive()
    }
}

/// The shortest length from `least` up that is a power of two times 1, 3 or 9.
fn fast_length(least: usize) -> usize {
    let [a, b, c] = [1, 3, 9].map(|odd| odd * least.div_ceil(odd).next_power_of_two());
    a.min(b).min(c)
}

fn transpose(from: &[Complex32], to: &mut [Complex32], width: usize) {
    for (x, column) in to.chunks_exact_mut(from.len() / width).enumerate() {
        for (to, row) in column.iter_mut().zip(from.chunks_exact(width)) {
            *to = row[x];
        }
    }
}
