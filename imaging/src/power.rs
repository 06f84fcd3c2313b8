//! An image's power spectrum, averaged over cells of like frequency and direction.

use std::f64::consts::PI;

use ndarray::{ArrayView2, s};

use crate::despeckle;
use crate::shift::spectrum::{Spectra, window};
use crate::shift::standardise::standardised;

/// The longest side that is used, in pixels, from the middle of the image.
const LONGEST: usize = 1024;
/// The share of each side over which the window rises. A gentle one leaks little coarse detail.
const TAPER: f64 = 0.3;
/// The window leaves this share of the frequencies independent of each other.
const INDEPENDENT: f64 = 0.6;
/// Directions within half a turn, and the factor in frequency from one ring to the next.
const SECTORS: usize = 12;
const RING_RATIO: f64 = 1.15;
/// The fewest periods across the image that count. Coarser detail is mostly shading.
const FEWEST_PERIODS: f64 = 2.5;
/// Cycles per pixel beyond which a frame that is out of focus holds only noise.
const NOISE_FROM: f64 = 0.35;
/// Columns of the spectrum either way, as a share of them all, over which the noise is averaged.
const NOISE_REACH: f64 = 0.04;

/// The power of an image by frequency and direction. Images of one size have the same cells.
#[derive(Debug, Clone)]
pub struct PowerSpectrum {
    /// Some are empty.
    pub cells: Vec<PowerCell>,
}

/// Frequencies of about one size k, in cycles per pixel, and one direction θ from x towards y.
#[derive(Debug, Clone, Copy, Default)]
pub struct PowerCell {
    /// Their mean power, in the image's units squared.
    pub power: f64,
    /// The part of that which is noise.
    pub noise: f64,
    /// How many independent ones there are.
    pub count: f64,
    /// Their means of k², k² cos 2θ and k² sin 2θ.
    pub moments: [f64; 3],
}

impl PowerSpectrum {
    /// Of `image` without its hot pixels. The axes are left out, since the streaks of a scan and the
    /// edges of a data bar lie on them.
    pub fn of(image: &ArrayView2<'_, f32>) -> Self {
        let [ys, xs] = [image.nrows(), image.ncols()].map(|side| {
            let start = side.saturating_sub(LONGEST) / 2;
            start..side.min(start + LONGEST)
        });
        let sides = [xs.len(), ys.len()];
        if sides.contains(&0) {
            return Self { cells: Vec::new() };
        }
        let part = despeckle(&image.slice(s![ys, xs]).as_standard_layout().view());
        let (pixels, variance) = standardised(part, None);
        let windows = sides.map(|side| window(side, [-1.0, side as f64], TAPER));
        let mut spectra = Spectra::new(sides);
        spectra.transform([&pixels, &pixels], &[windows.clone(), windows]);

        let lowest = FEWEST_PERIODS / sides[0].min(sides[1]) as f64;
        let ring_of = |k: f64| (k / lowest).log(RING_RATIO) as usize;
        let mut cells = vec![PowerCell::default(); (ring_of(NOISE_FROM) + 1) * SECTORS];
        let columns = spectra.u.iter().zip(spectra.power.chunks_exact(spectra.v.len()));
        for ((u, column), noise) in columns.zip(noise_of_columns(&spectra)) {
            for (v, power) in spectra.v.iter().zip(column) {
                let (u, v, power) = (f64::from(*u), f64::from(*v), f64::from(*power) * variance);
                let k = (u * u + v * v).sqrt();
                if (lowest..NOISE_FROM).contains(&k) && u != 0.0 && v != 0.0 {
                    let sector = (((v / u).atan() / PI + 0.5) * SECTORS as f64) as usize;
                    let cell = &mut cells[ring_of(k) * SECTORS + sector.min(SECTORS - 1)];
                    let moments = [k * k, u * u - v * v, 2.0 * u * v];
                    cell.moments = [0, 1, 2].map(|i| cell.moments[i] + moments[i]);
                    cell.power += power;
                    cell.noise += noise * variance;
                    cell.count += 1.0;
                }
            }
        }
        for cell in cells.iter_mut().filter(|cell| cell.count > 0.0) {
            cell.power /= cell.count;
            cell.noise /= cell.count;
            cell.moments = cell.moments.map(|sum| sum / cell.count);
            cell.count *= INDEPENDENT;
        }
        Self { cells }
    }
}

/// The noise in each column of the spectrum. A slow detector smooths it along the lines of a scan,
/// but each line has its own, so it is the same all the way down a column.
fn noise_of_columns(spectra: &Spectra) -> Vec<f64> {
    let is_fine = |v: &&f32| f64::from(v.abs()) >= NOISE_FROM;
    let count = spectra.v.iter().filter(is_fine).count().max(1);
    let mean = |column: &[f32]| {
        let fine = spectra.v.iter().zip(column).filter(|(v, _)| is_fine(v));
        fine.map(|(_, power)| f64::from(*power)).sum::<f64>() / count as f64
    };
    let means: Vec<f64> = spectra.power.chunks_exact(spectra.v.len()).map(mean).collect();
    let reach = (NOISE_REACH * means.len() as f64) as usize;
    let smoothed = |index: usize| {
        let near = &means[index.saturating_sub(reach)..means.len().min(index + reach + 1)];
        near.iter().sum::<f64>() / near.len() as f64
    };
    (0..means.len()).map(smoothed).collect()
}
