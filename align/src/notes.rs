//! What a run has found to be wrong with the instrument, in words that an operator can act on.

use parfocal_hal::MirrorAxis;
use parfocal_imaging::StrayLight;
use serde::{Deserialize, Serialize};

/// Micrometres of backlash from which it is told. Less cannot be measured from one frame.
pub(crate) const NOTABLE_BACKLASH: f64 = 3.0;
/// Pixels rms of jitter from which it is told.
const NOTABLE_JITTER: f64 = 0.2;
/// Micrometres of lopsidedness from which it is told. Perfect optics show about a third of it.
const NOTABLE_LOPSIDEDNESS: f64 = 0.9;

/// Pixels from the aligned spot within which all patterns overlap, and so seem to stay.
const OVERLAP: f64 = 12.0;
/// Share of the pattern's light from which a reflection is told: outside that overlap, and in it.
const NOTABLE_REFLECTION: [f64; 2] = [0.015, 0.15];

/// The flaws that a strategy has measured. They stay true from run to run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Flaws {
    /// Micrometres, for each axis on which it is notable.
    pub(crate) backlash: Vec<(MirrorAxis, f64)>,
    /// Pixels rms along each of x and y.
    pub(crate) jitter: Option<f64>,
    /// The micrometres of misalignment that would make the pattern as lopsided as it is.
    pub(crate) lopsidedness: Option<f64>,
    /// The largest share of the light that was cut off inside the sensor.
    pub(crate) cut_off: Option<f64>,
    /// Whether only a patch of the mirror's light reaches the camera.
    pub(crate) has_stop: bool,
}

/// One sentence or two for each thing. The frames lag by `lag`, and the best had its `spot` there.
pub(crate) fn notes(
    flaws: &Flaws,
    stray: StrayLight,
    lag: usize,
    spot: Option<[f64; 2]>,
) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(rate) = stray.without_beam {
        notes.push(format!(
            "Stray light of up to {rate:.0} counts a second reaches the camera with the beam \
             blanked. Switch off the chamber's lights, and look for a light leak."
        ));
    }
    if let Some(rate) = stray.glow {
        notes.push(format!(
            "Stray light makes a broad glow of up to {rate:.0} counts a second that does not \
             follow the axes. Look for a light leak, or for something beside the sample that glows."
        ));
    }
    let is_notable = |([column, row], share): &([usize; 2], f64)| {
        let is_at_spot =
            spot.is_some_and(|[x, y]| (*column as f64 - x).hypot(*row as f64 - y) < OVERLAP);
        *share >= NOTABLE_REFLECTION[usize::from(is_at_spot)]
    };
    if let Some(([column, row], share)) = stray.reflection.filter(is_notable) {
        notes.push(format!(
            "Stray light near column {column}, row {row} stays where it is when the axes move, and \
             is {:.0}% as bright as the pattern. Look for a reflection from a window or a filter.",
            100.0 * share
        ));
    }
    if let Some(share) = flaws.cut_off {
        notes.push(format!(
            "A slit or another aperture cuts the pattern, and took up to {:.0}% of its light. Open \
             the slit fully for aligning.",
            100.0 * share
        ));
    }
    if flaws.has_stop {
        notes.push(
            "The patterns are those of a part of the mirror only. Look for an iris, a filter \
             holder or a lens that is too small or off the axis."
                .into(),
        );
    }
    if let Some(amount) = flaws.lopsidedness.filter(|amount| *amount >= NOTABLE_LOPSIDEDNESS) {
        notes.push(format!(
            "The spot is lopsided at its best, as if it were {amount:.1} µm off. Focus the camera, \
             and check the mirror and the lens for dirt, strain and ghost images."
        ));
    }
    notes.extend(flaws.backlash.iter().map(|(axis, amount)| {
        format!(
            "Axis {axis} has about {amount:.0} µm of backlash. Set its backlash in the \
             instrument file, so that other moves allow for it too."
        )
    }));
    if let Some(pixels) = flaws.jitter.filter(|pixels| *pixels >= NOTABLE_JITTER) {
        notes.push(format!(
            "The image jitters by about {pixels:.1} px between frames while the axes stand still. \
             Look for vibration from a pump or a fan, or for a loose camera."
        ));
    }
    if lag > 0 {
        notes.push(format!(
            "The camera's frames lag by {lag}, so each position took {} exposures. Make the camera \
             expose on request, or empty its buffer before each frame.",
            lag + 1
        ));
    }
    notes
}
