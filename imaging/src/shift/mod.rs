//! How far the content of an image has moved, by cross-correlation.

mod binning;
mod blemishes;
mod faint;
mod large;
mod moving;
mod overlay;
mod peak;
mod scene;
pub(crate) mod spectrum;
pub(crate) mod standardise;
mod votes;
mod wrap;

use ndarray::{Array2, ArrayView2, s};
use parfocal_hal::{Error, ErrorKind, Result, Roi};

use scene::Pair;
use spectrum::{RINGS, Spectra, window};

use crate::MAX_PIXELS;

/// The shortest side, in pixels, on which a shift can be measured.
const SHORTEST: usize = 8;
/// Share of each side over which the window rises, unless it is set.
const TAPER: f64 = 0.15;
/// The refinement ends at a step of this many pixels, or after so many steps.
const CONVERGED: f64 = 0.03;
const MOST_STEPS: usize = 8;
/// Pixels that the refinement may stray from the peak before that counts as no peak.
const STRAY: f64 = 8.0;
/// The lead over the runner-up that unrelated images do not reach, and which gives a confidence of
/// one half.
const CLEAR_LEAD: f64 = 0.45;
/// The finest period, in pixels, of the second try. In a very blurred image finer detail is only
/// noise, which splits the peak.
const COARSE: f64 = 8.0;
/// The shortest side, in pixels, that gets a second try. Smaller images hold so little coarse detail
/// that unrelated ones match by chance: 1 pair in 900 at 96 pixels, and 1 in 30 at 32.
const SHORTEST_FOR_COARSE: usize = 128;

/// How far the content moved from the reference to the image.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Shift {
    /// `[x, y]` in pixels.
    pub shift: [f64; 2],
    /// From 0 to 1: how far the best match stands above the next best. It is 0 if the best match
    /// lies at or beyond the largest shift allowed.
    pub confidence: f64,
    /// How well the matched images agree, averaged over all frequencies: 1 for the same image.
    /// It compares matches of one scene, as when trying rotations.
    pub agreement: f64,
}

impl Shift {
    /// Whether the shift may be acted on: a confidence of at least 0.5.
    pub fn is_confident(&self) -> bool {
        self.confidence >= 0.5
    }
}

/// Measures shifts of up to half the image, to a few hundredths of a pixel.
///
/// ```
/// use ndarray::{Array2, s};
/// use parfocal_imaging::Correlation;
///
/// let scene = Array2::from_shape_fn((80, 80), |(y, x)| ((x * x * 7 + y * y * 13 + x * y) % 101) as f32);
/// let (before, after) = (scene.slice(s![8..72, 8..72]), scene.slice(s![11..75, 3..67]));
/// let found = Correlation::new().measure(&before, &after)?;
/// assert!(found.is_confident() && (found.shift[0] - 5.0).hypot(found.shift[1] + 3.0) < 0.05);
/// # Ok::<(), parfocal_hal::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Correlation {
    band: [f64; 2],
    taper: f64,
    region: Option<Roi>,
    mask: Option<Array2<bool>>,
    largest: f64,
}

impl Default for Correlation {
    fn default() -> Self {
        Self {
            band: [0.0, f64::INFINITY],
            taper: TAPER,
            region: None,
            mask: None,
            largest: f64::INFINITY,
        }
    }
}

impl Correlation {
    /// The whole image, with every frequency weighted by its signal.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses only detail with a period from `finest` to `coarsest` pixels.
    pub fn with_band(self, finest: f64, coarsest: f64) -> Self {
        Self { band: [finest, coarsest], ..self }
    }

    /// Sets the share of each side over which the window rises, from 0 (none) to 0.5 (Hann's).
    /// Default: 0.15.
    pub fn with_window(self, taper: f64) -> Self {
        Self { taper, ..self }
    }

    /// Uses only this part of both images.
    pub fn with_region(self, region: Roi) -> Self {
        Self { region: Some(region), ..self }
    }

    /// Ignores the pixels of both images where `mask` is false, such as a scale bar.
    pub fn with_mask(self, mask: Array2<bool>) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Has no confidence in a shift of this many pixels or more along either axis.
    pub fn with_largest_shift(self, pixels: f64) -> Self {
        Self { largest: pixels, ..self }
    }

    /// Compares two images of the same size, at least 8 pixels a side. Pixels that are not numbers
    /// are ignored. It fails only on bad settings or sizes: no match is a confidence of 0.
    ///
    /// Without a confident match, images of at least 128 pixels a side are tried again on the coarse
    /// part of the band, which is all that very blurred and noisy ones share.
    ///
    /// What is fixed to the frame while the scene moves, such as a data bar, hot pixels or dust, is
    /// set aside. The result is then the scene's shift, or has no confidence.
    pub fn measure(
        &self,
        reference: &ArrayView2<'_, f32>,
        image: &ArrayView2<'_, f32>,
    ) -> Result<Shift> {
        let roi = self.check(reference.dim(), image.dim())?;
        let part = s![roi.y..roi.y + roi.height, roi.x..roi.x + roi.width];
        let mask = self.mask.as_ref().map(|mask| mask.slice(part));
        let pair = Pair { images: [reference.slice(part), image.slice(part)], mask };
        let is_large = roi.width * roi.height > large::MOST_AT_ONCE;
        Ok(if is_large { self.measure_large(&pair) } else { self.measure_whole(&pair) })
    }

    /// The best match of all that the images show. If it is confident, `spectra` is windowed for it.
    fn best_match(&self, spectra: &mut Spectra, images: &[Array2<f32>; 2]) -> Shift {
        let sides = [images[0].ncols(), images[0].nrows()];
        let ([finest, coarsest], band) = (self.band, weights(self.band));
        let found = self.locate(spectra, images, sides, &band);
        let has_coarse_part =
            finest < COARSE && COARSE < coarsest && sides[0].min(sides[1]) >= SHORTEST_FOR_COARSE;
        if found.is_confident() || !has_coarse_part {
            return found;
        }
        let coarse = self.locate(spectra, images, sides, &weights([COARSE, coarsest]));
        if !coarse.is_confident() {
            return found;
        }
        // Over the whole band, so that it compares with that of other pairs.
        let agreement = peak::refine(spectra, coarse.shift, &band).map_or(0.0, |(_, whole)| whole);
        Shift { agreement, ..coarse }
    }

    /// The best match within `band`. It leaves `spectra` windowed for that match.
    fn locate(
        &self,
        spectra: &mut Spectra,
        images: &[Array2<f32>; 2],
        sides: [usize; 2],
        band: &[f32; RINGS],
    ) -> Shift {
        spectra.transform(images.each_ref(), &self.windows(sides, [0.0; 2]));
        let (size, whitening) = (spectra.size, peak::whitening(spectra, band));
        let mut found = Shift { shift: [0.0; 2], confidence: 0.0, agreement: 0.0 };
        let surface = spectra.correlate(|cross, _, ring| cross * whitening[ring]);
        let Some(peak) = peak::highest(surface, size) else { return found };
        found.shift = peak.shift;

        // A window that stays put pulls the peak towards zero. One that moves with the content
        // makes the two images true shifted copies.
        for _ in 0..MOST_STEPS {
            spectra.transform(images.each_ref(), &self.windows(sides, found.shift));
            let Some((step, agreement)) = peak::refine(spectra, found.shift, band) else {
                return found;
            };
            (found.shift, found.agreement) =
                ([0, 1].map(|i| found.shift[i] + step[i].clamp(-2.0, 2.0)), agreement);
            if step[0].hypot(step[1]) < CONVERGED {
                break;
            }
        }
        let is_sound = self.allows(found.shift, sides)
            && (0..2).all(|i| (found.shift[i] - peak.shift[i]).abs() < STRAY);
        found.confidence = if is_sound { confidence(peak.lead) } else { 0.0 };
        if found.is_confident() && !self.is_in_overlap(spectra, images, peak.shift, band) {
            found.confidence = 0.0;
        }
        found
    }

    /// Whether `shift` lies within the largest that is allowed, and that can be measured.
    fn allows(&self, shift: [f64; 2], sides: [usize; 2]) -> bool {
        (0..2).all(|i| shift[i].abs() < self.largest.min(sides[i] as f64 / 2.0) - 0.5)
    }

    /// For each image, the windows across and down that cover what both show at that `shift`.
    fn windows(&self, sides: [usize; 2], shift: [f64; 2]) -> [[Vec<f32>; 2]; 2] {
        [-1.0, 1.0].map(|sign| {
            [0, 1].map(|i| {
                let (moved, end) = (sign * shift[i], sides[i] as f64);
                window(sides[i], [moved.max(0.0) - 1.0, end + moved.min(0.0)], self.taper)
            })
        })
    }

    /// The region to use.
    fn check(&self, (height, width): (usize, usize), other: (usize, usize)) -> Result<Roi> {
        let roi = self.region.unwrap_or(Roi { x: 0, y: 0, width, height });
        let fits = |start: usize, length: usize, side| {
            start.checked_add(length).is_some_and(|end| end <= side)
        };
        let message = if other != (height, width) {
            format!(
                "the images are {width} x {height} and {} x {} pixels; crop them to one size",
                other.1, other.0
            )
        } else if self.mask.as_ref().is_some_and(|mask| mask.dim() != other) {
            format!("the mask must be {width} x {height} pixels, like the images")
        } else if !(fits(roi.x, roi.width, width) && fits(roi.y, roi.height, height)) {
            format!("the region does not lie inside {width} x {height} pixels")
        } else if roi.width.min(roi.height) < SHORTEST
            || (roi.width * roi.height) as u64 > MAX_PIXELS
        {
            format!("a shift needs {SHORTEST} pixels a side, and at most {MAX_PIXELS} in all")
        } else if !(self.band[0] >= 0.0 && self.band[0] < self.band[1]) {
            "the band's finest period must be below its coarsest".into()
        } else if !(0.0..=0.5).contains(&self.taper) {
            "the window's taper must be from 0 to 0.5".into()
        } else if self.largest.is_nan() || self.largest < 1.0 {
            "the largest shift must be at least 1 pixel".into()
        } else {
            return Ok(roi);
        };
        Err(Error::new(ErrorKind::InvalidInput, message))
    }
}

/// The confidence in a peak with this `lead` over the runner-up.
fn confidence(lead: f64) -> f64 {
    if lead < CLEAR_LEAD {
        0.5 * (lead / CLEAR_LEAD).powi(2)
    } else {
        0.5 + 0.5 * (lead - CLEAR_LEAD) / (1.0 - CLEAR_LEAD)
    }
}

/// Each ring's weight in a band of periods. Its edges are soft, since sharp ones raise false summits.
fn weights([finest, coarsest]: [f64; 2]) -> [f32; RINGS] {
    std::array::from_fn(|ring| {
        let period = 1.0 / Spectra::frequency(ring);
        (1.0 / (1.0 + (finest / period).powi(8) + (period / coarsest).powi(8))) as f32
    })
}
