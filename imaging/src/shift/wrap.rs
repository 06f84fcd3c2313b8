//! Telling a shift from one that is a whole image longer the other way.
//!
//! A transform takes the images for periodic, so content that has moved 140 of 256 pixels to the
//! right makes a peak 116 to the left. But the parts that would overlap at that shift share nothing.

use ndarray::Array2;

use super::Correlation;
use super::moving::for_each_phase;
use super::peak::whitening;
use super::spectrum::{RINGS, Spectra};

/// Share of the window's taper below which a shift needs no test. At the other shift the images
/// would overlap only where the window leaves next to nothing of them.
const HIDDEN: f64 = 0.2;
/// Share of the peak's height that the overlap must give. It gives all of a true one, or more.
const IN_THE_OVERLAP: f64 = 0.5;
/// Standard errors by which it must stand above the noise. A confident match has six or more.
const CLEAR: f64 = 4.0;

impl Correlation {
    /// Whether the peak at `shift` is made by what both `images` show at that shift. Unless the
    /// shift is too short to be in doubt, it leaves `spectra` windowed for it.
    pub(super) fn is_in_overlap(
        &self,
        spectra: &mut Spectra,
        images: &[Array2<f32>; 2],
        shift: [f64; 2],
        band: &[f32; RINGS],
    ) -> bool {
        let sides = [images[0].ncols(), images[0].nrows()];
        if (0..2).all(|i| shift[i].abs() <= (HIDDEN * self.taper * sides[i] as f64).max(1.0)) {
            return true;
        }
        spectra.transform(images.each_ref(), &self.windows(sides, [0.0; 2]));
        let weights = whitening(spectra, band);
        let [whole, _] = height(spectra, shift, &weights);
        spectra.transform(images.each_ref(), &self.windows(sides, shift));
        let [overlap, noise] = height(spectra, shift, &weights);
        // The smaller the overlap, the fewer of the frequencies are independent.
        let share: f64 =
            (0..2).map(|i| (sides[i] as f64 - shift[i].abs()) / spectra.size[i] as f64).product();
        overlap > IN_THE_OVERLAP * whole && overlap > CLEAR * noise / share.sqrt()
    }
}

/// The correlation at `shift` with those `weights` on the rings, and its standard error if the
/// frequencies were independent.
fn height(spectra: &Spectra, shift: [f64; 2], weights: &[f32; RINGS]) -> [f64; 2] {
    let mut sum = 0.0;
    let mut squares = 0.0;
    for_each_phase(spectra, [shift], |index, [phase]| {
        let term = spectra.cross[index] * phase * weights[usize::from(spectra.ring[index])];
        sum += f64::from(term.re);
        // A match adds nothing to the imaginary part, which so shows the noise.
        squares += f64::from(term.im).powi(2);
    });
    [sum, squares.sqrt()]
}
