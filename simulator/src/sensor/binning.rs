//! Adding up the pixels of a bin.

use crate::simd::kernel;

kernel! {
    /// Adds `weight` times `pixels`, which start `offset` sensor pixels into the row, to its bins.
    pub(super) fn collect(
        row: &mut [f32],
        offset: usize,
        pixels: &[f32],
        binning: usize,
        weight: f32,
    ) {
        if binning == 1 {
            for (bin, pixel) in row[offset..].iter_mut().zip(pixels) {
                *bin = pixel.mul_add(weight, *bin);
            }
            return;
        }
        let (first, rest) = pixels.split_at((binning - offset % binning).min(pixels.len()));
        let groups = std::iter::once(first).chain(rest.chunks(binning));
        for (bin, group) in row[offset / binning..].iter_mut().zip(groups) {
            *bin = group.iter().fold(*bin, |sum, pixel| pixel.mul_add(weight, sum));
        }
    }
}
