//! Images too large to transform whole: they are matched binned, and then on a part at full size.

use ndarray::s;

use super::binning::binned;
use super::{Correlation, Pair, Shift};

/// The most pixels that are transformed at once. Each takes about 40 bytes.
pub(super) const MOST_AT_ONCE: usize = 5 << 20;
/// Up to this many pixels of shift, both parts are cut at the same place, so that what is fixed to
/// the frame can still be told apart. Beyond it they follow the content.
const NEAR: f64 = 64.0;

impl Correlation {
    pub(super) fn measure_large(&self, pair: &Pair<'_>) -> Shift {
        let (height, width) = pair.images[0].dim();
        let (sides, mut bin) = ([width, height], [1; 2]);
        while (width / bin[0]) * (height / bin[1]) > MOST_AT_ONCE {
            bin[usize::from(height / bin[1] > width / bin[0])] *= 2;
        }
        let most = bin[0].max(bin[1]) as f64;
        let small = pair.images.map(|image| binned(&image, pair.mask, bin));
        let scaled = Self {
            band: self.band.map(|period| period / most),
            taper: self.taper,
            ..Self::default()
        };
        let mut found =
            scaled.measure_whole(&Pair { images: [small[0].view(), small[1].view()], mask: None });
        drop(small);
        found.shift = [0, 1].map(|i| found.shift[i] * bin[i] as f64);
        if found.is_confident() {
            let part = [0, 1].map(|i| sides[i] / bin[i]);
            let sharper = self
                .measure_part(pair, found.shift, part)
                .filter(|sharper| (0..2).all(|i| (sharper[i] - found.shift[i]).abs() < most));
            found.shift = sharper.unwrap_or(found.shift);
        }
        if found.shift.iter().any(|shift| shift.abs() >= self.largest - 0.5) {
            found.confidence = 0.0;
        }
        found
    }

    /// The shift of a part of this `size` from the middle, given that it is about `roughly`.
    fn measure_part(
        &self,
        pair: &Pair<'_>,
        roughly: [f64; 2],
        size: [usize; 2],
    ) -> Option<[f64; 2]> {
        let (height, width) = pair.images[0].dim();
        let is_near = roughly[0].hypot(roughly[1]) < NEAR;
        let offset = roughly.map(|shift| if is_near { 0 } else { shift.round() as isize });
        let [from, to] = [-1, 1].map(|sign| {
            let [xs, ys] = [(0, width), (1, height)].map(|(i, side)| {
                let overlap = side - offset[i].unsigned_abs();
                let length = size[i].min(overlap);
                let start = (overlap - length) / 2 + (sign * offset[i]).max(0) as usize;
                start..start + length
            });
            s![ys, xs]
        });
        let mask = pair.mask.map(|mask| &mask.slice(from) & &mask.slice(to));
        let part = Pair {
            images: [pair.images[0].slice(from), pair.images[1].slice(to)],
            mask: mask.as_ref().map(|mask| mask.view()),
        };
        let unlimited = Self { band: self.band, taper: self.taper, ..Self::default() };
        let found = unlimited.measure_whole(&part);
        found.is_confident().then(|| [0, 1].map(|i| found.shift[i] + offset[i] as f64))
    }
}
