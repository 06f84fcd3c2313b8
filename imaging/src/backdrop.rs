//! All that a camera sees which does not follow the axes, and how it is taken from a frame.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal_hal::Frame;

use crate::Signal;
use crate::background::quantile;
use crate::blocks::CELL;
use crate::cleaned::{Cleaned, Patch};
use crate::dark::Dark;
use crate::glow::Brightness;
use crate::glow_map::GlowMap;
use crate::partial::Partial;
use crate::sharp::{OtherFrames, restore_light};
use crate::spikes::Spike;
use crate::surface::Detail;

/// Times the noise up to which a coarse surface is the sensor's bias, whatever else is known.
const BIAS: f32 = 2.0;
/// A cell this many times as bright as a surface is a pattern that lies on it, and no part of it.
const OUTSHINES: f32 = 20.0;
/// A hot pixel this many times as bright as usual has light on it as well.
const LIT_HOT_PIXEL: f32 = 3.0;

/// What is known to be no signal. The default knows nothing, and judges a frame by itself.
#[derive(Debug, Clone, Default)]
pub struct Backdrop {
    pub(crate) dark: Option<Arc<Dark>>,
    /// The smooth light under the pattern, if that has been seen to stay where it is.
    pub(crate) glow: Option<Arc<GlowMap>>,
    /// Tells how bright a glow can be at most.
    pub(crate) history: Brightness,
    /// Compact light that stays where it is, in counts per second.
    pub(crate) fixed: Vec<(usize, Patch)>,
    /// Counts per second of each hot pixel; `None` while they cannot be told from light.
    pub(crate) hot: Option<BTreeMap<usize, f32>>,
    /// Counts per second of the pattern in the latest frames.
    pub(crate) rate: Option<f32>,
}

impl Signal {
    /// Cleans a frame. Pixels that are NaN or infinite are filled in from their neighbours.
    pub fn of(frame: &Frame) -> Self {
        Backdrop::default().signal(frame)
    }
}

impl Backdrop {
    /// The light of `frame` that is not this backdrop, which must be of the frame's size.
    pub fn signal(&self, frame: &Frame) -> Signal {
        let mut partial = self.begin(frame);
        self.flatten(&mut partial);
        self.finish(partial, None)
    }

    pub(crate) fn set_dark(&mut self, dark: Dark) {
        let hot = dark.spikes.iter().map(|spike| (spike.index, spike.rate(dark.seconds)));
        self.hot.get_or_insert_default().extend(hot);
        self.dark = Some(Arc::new(dark));
    }

    pub(crate) fn begin(&self, frame: &Frame) -> Partial {
        let (mut cleaned, seconds) = (Cleaned::of(frame), seconds(frame));
        if let Some(dark) = &self.dark {
            dark.subtract_from(&mut cleaned, seconds);
        }
        let tiles = cleaned.cells.tiles();
        let surface = cleaned.surface(&tiles, Detail::Fine, self.glow.as_deref());
        Partial { cleaned, seconds, tiles, surface }
    }

    /// Takes away the smooth light, unless it may be a pattern that is far out of focus.
    pub(crate) fn flatten(&self, Partial { cleaned, tiles, surface, seconds }: &mut Partial) {
        let Some(surface) = surface else { return };
        let heights = surface.cell_heights();
        let cells = cleaned.cells.sums.iter().zip(&heights);
        let above =
            cells.map(|(sum, height)| sum / (CELL * CELL) as f32 - height).fold(0.0, f32::max);
        let is_outshone = above > OUTSHINES * relief(&heights).max(cleaned.noise)
            && self.history.allows(Brightness::of(&tiles.means()), *seconds);
        if self.glow.is_some() || is_outshone {
            cleaned.flatten(heights);
        } else if let Some(coarse) = cleaned.surface(tiles, Detail::Coarse, None) {
            let bias = coarse.cell_heights();
            if relief(&bias).max(relief(&heights)) <= BIAS * cleaned.noise {
                cleaned.flatten(bias);
            }
        }
    }

    /// `lit` tells the cells that hold light, if that has been worked out already.
    pub(crate) fn finish(&self, partial: Partial, lit: Option<Vec<bool>>) -> Signal {
        let Partial { mut cleaned, seconds, .. } = partial;
        cleaned.subtract_patches(&self.fixed, seconds);
        let mut lit = lit.filter(|_| self.fixed.is_empty()).unwrap_or_else(|| cleaned.lit());

        let is_hot = |spike: &Spike| {
            let usual = self.hot.as_ref().and_then(|hot| hot.get(&spike.index));
            usual.is_some_and(|usual| spike.excess / seconds < LIT_HOT_PIXEL * usual)
        };
        let spikes: Vec<Spike> = cleaned.spikes.iter().filter(|s| !is_hot(s)).copied().collect();
        let known = OtherFrames {
            knows_hot_pixels: self.hot.is_some(),
            flux: self.rate.filter(|_| self.hot.is_some()).map(|rate| rate * seconds),
        };
        let flux = cleaned.flux(&lit);
        if restore_light(&mut cleaned, &spikes, flux, known) {
            lit = cleaned.lit();
        }
        Signal::new(cleaned, &lit)
    }
}

/// The exposure in seconds; 1 when the camera does not tell, so that rates stay comparable.
pub(crate) fn seconds(frame: &Frame) -> f32 {
    if frame.exposure.is_zero() { 1.0 } else { frame.exposure.as_secs_f32() }
}

/// From the lowest to the highest of a surface's `heights`, its corners apart.
pub(crate) fn relief(heights: &[f32]) -> f32 {
    /// A surface is smooth, so every so many heights tell as much as all.
    const STRIDE: usize = 13;
    let mut sample: Vec<f32> = heights.iter().step_by(STRIDE).copied().collect();
    quantile(&mut sample, 0.99) - quantile(&mut sample, 0.01)
}
