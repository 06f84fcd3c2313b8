//! Telling the scene's shift from the match of what is fixed to the frame.
//!
//! Hot pixels, overlays and stripes can be recognised, and are taken out. What else is fixed shows
//! in the phases, or by a remainder that has moved once the strongest marks are painted over.

use ndarray::{Array2, ArrayView2};

use super::spectrum::Spectra;
use super::standardise::standardised;
use super::votes::Votes;
use super::{Correlation, Shift, blemishes, confidence, faint, moving, overlay, weights};
use crate::speckle::specks;

/// Pixels within which a match may be that of something fixed to the frame.
const AT_REST: f64 = 1.5;
/// Pixels within which something fixed can still pull the scene's match towards zero: a strong
/// mark, and anything at all.
const PULLED_BY_MARKS: f64 = 6.0;
const PULLED: f64 = 24.0;
/// Pixels by which two shifts must differ to be different answers.
const DISTINCT: f64 = 0.4;
/// The confidence from which a match of what lies between the marks casts doubt on theirs. Noise
/// alone gives it about once in a hundred pairs.
const RIVAL: f64 = 0.2;

/// The reference and the image, and which of their pixels to use.
pub(super) struct Pair<'a> {
    pub(super) images: [ArrayView2<'a, f32>; 2],
    pub(super) mask: Option<ArrayView2<'a, bool>>,
}

impl Pair<'_> {
    /// Both images on a common scale, without the hot pixels that they share and what is `drawn`.
    fn prepared(&self, drawn: Option<&Array2<bool>>) -> [Array2<f32>; 2] {
        let specks = self.images.map(|image| specks(&image));
        [0, 1].map(|this| {
            let mut pixels = self.images[this].as_standard_layout().into_owned();
            for (at, level) in &specks[this] {
                if specks[1 - this].binary_search_by_key(at, |(at, _)| *at).is_ok() {
                    pixels[*at] = *level;
                }
            }
            drawn.inspect(|drawn| overlay::paint_over(&mut pixels, drawn));
            standardised(pixels, self.mask).0
        })
    }
}

impl Correlation {
    pub(super) fn measure_whole(&self, pair: &Pair<'_>) -> Shift {
        let mut images = pair.prepared(None);
        let mut spectra = Spectra::new([images[0].ncols(), images[0].nrows()]);
        let mut found = self.best_match(&mut spectra, &images);
        // Stripes pin one of the two directions, however far the scene has moved in the other.
        let is_clear = |shift: [f64; 2]| {
            length(shift) > PULLED && shift.iter().all(|part| part.abs() > AT_REST)
        };
        if found.is_confident() && is_clear(found.shift) {
            return found;
        }
        let drawn = overlay::find(pair.images);
        if drawn.is_some() {
            drop(images);
            images = pair.prepared(drawn.as_ref());
        }
        if blemishes::remove_stripes(&mut images) || drawn.is_some() {
            found = self.best_match(&mut spectra, &images);
        }
        if found.is_confident() && length(found.shift) > PULLED {
            return found;
        }
        let is_pulled = length(found.shift) < PULLED_BY_MARKS;
        let votes = Votes::of([images[0].view(), images[1].view()]);
        let scene = self.of_what_moves(found, &mut spectra, &images, &votes);

        let is_at_rest = scene.is_confident() && length(scene.shift) < AT_REST;
        let shadows = (is_at_rest || (is_pulled && votes.is_change_widespread))
            .then(|| blemishes::shadows([images[0].view(), images[1].view()]));
        let Some(shadows) = shadows.flatten() else { return scene };
        images.iter_mut().for_each(|image| overlay::paint_over(image, &shadows));
        let rest = self.best_match(&mut spectra, &images);
        let rest = self.of_what_moves(rest, &mut spectra, &images, &votes);
        // Without a change all over, the rest may be only the rims of the marks, which pull a little.
        let apart = if votes.is_change_widespread { DISTINCT } else { AT_REST };
        let has_moved_on = length(rest.shift) > length(found.shift) + apart;
        if rest.is_confident() && has_moved_on {
            return rest;
        }
        let has_rival = has_moved_on && rest.confidence >= RIVAL;
        if is_at_rest && (has_rival || faint::has_changed(&images, &shadows)) {
            return Shift { confidence: 0.0, ..scene };
        }
        scene
    }

    /// The match that was `found`, unless it is owed to something fixed to the frame.
    fn of_what_moves(
        &self,
        found: Shift,
        spectra: &mut Spectra,
        images: &[Array2<f32>; 2],
        votes: &Votes,
    ) -> Shift {
        let sides = [images[0].ncols(), images[0].nrows()];
        let usual = if found.is_confident() { found.shift } else { [0.0; 2] };
        if !found.is_confident() {
            spectra.transform(images.each_ref(), &self.windows(sides, usual));
        }
        let other = moving::other_shift(spectra, usual, &weights(self.band))
            .filter(|other| length([0, 1].map(|i| other.shift[i] - usual[i])) > DISTINCT);
        match other {
            Some(other) => {
                let is_sound = self.allows(other.shift, sides)
                    && votes.is_change_widespread
                    && self.is_in_overlap(spectra, images, other.shift, &weights(self.band));
                let confidence = if is_sound { confidence(other.lead) } else { 0.0 };
                Shift { shift: other.shift, confidence, ..found }
            }
            None if found.is_confident() && length(usual) < AT_REST && votes.is_other_scene => {
                Shift { confidence: 0.0, ..found }
            }
            None => found,
        }
    }
}

fn length([x, y]: [f64; 2]) -> f64 {
    x.hypot(y)
}
