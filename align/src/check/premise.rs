//! What the check takes for granted: that the pattern shrinks to a spot at the focus.
//!
//! Only then are the patterns on opposite sides of the focus alike. What is left at the focus, such
//! as the pupil of a camera out of focus or a spectrum, is not turned round with them. It puts the
//! bottom of the bowl beside the best position, in proportion to its size.

use parfocal_imaging::StrayLight;

use crate::pattern::Pattern;

pub(crate) const NO_SPOT: &str = "the pattern does not shrink to a spot anywhere, so the focus \
    cannot be told from it; check that the camera is in focus, the second lens is out and the \
    grating is a mirror";

/// Micrometres of [`blur`] up to which a pattern of unknown shape is a spot. Figure error
/// and small lenses leave up to 8.
const SPOT_BLUR: f64 = 12.0;
/// The same for a pattern whose lopsidedness has been measured. An even blur, such as a short
/// spectrum, does not move the bottom of the bowl.
const EVEN_BLUR: f64 = 25.0;
/// Micrometres of lopsidedness up to which the bottom lies within 1 µm of the best position. A poor
/// mirror has up to 7, and the pupil of a camera out of focus is 2 µm off from 12 on.
const MOST_LOPSIDED: f64 = 9.0;
/// Micrometres of blur from which patterns overlap so far that their own light seems to stay put.
const OVERLAPPING_BLUR: f64 = 5.5;
/// The share of such a pattern's light that may have been taken out as a reflection.
const MOST_TAKEN: f64 = 0.015;
/// Mean radii from the centroid within which light is the pattern's.
const PATTERN_REACH: f64 = 2.5;

/// Whether the smallest pattern, of `size` px², is a spot. The `curvature` is the bowl's steepest,
/// in px² per µm², and the `lopsidedness` is in µm, if it has been measured.
pub(crate) fn holds(size: f64, curvature: f64, lopsidedness: Option<f64>) -> bool {
    let blur = blur(size, curvature);
    match lopsidedness {
        Some(lopsidedness) => lopsidedness <= MOST_LOPSIDED && blur <= EVEN_BLUR,
        None => blur <= SPOT_BLUR,
    }
}

/// Whether a part of the smallest `pattern` may itself have been taken out as `stray` light. What
/// is left then looks more like a spot than it is, and is smallest in the wrong place.
pub(crate) fn is_eaten(pattern: &Pattern, curvature: f64, stray: &StrayLight) -> bool {
    let Some(([column, row], share)) = stray.reflection else { return false };
    let [x, y] = pattern.shape.centroid;
    share > MOST_TAKEN
        && blur(pattern.size(), curvature) > OVERLAPPING_BLUR
        && (column as f64 - x).hypot(row as f64 - y) < PATTERN_REACH * pattern.shape.radius
}

/// The micrometres of misalignment that would spread a point to a pattern of that `size`.
fn blur(size: f64, curvature: f64) -> f64 {
    (size / curvature.max(0.0)).sqrt()
}
