//! Smooth light that stays where it is while the axes move.
//!
//! In one frame a glow cannot be told from a pattern that is far out of focus, and under a pattern
//! its shape can only be guessed. Frames from other positions settle both.

use crate::background::quantile;
use crate::glow_map::{BRIGHTEST, GlowMap};
use crate::partial::Partial;

/// Share of their light that two surfaces have in common if they are the same glow: where patterns are
/// small, and where they can fill the sensor and look much alike.
const SAME_GLOW: [f32; 2] = [0.7, 0.9];

/// Light that has fallen below this share in any frame was a pattern, and no glow.
const GONE: f32 = 0.3;
/// Frames from which the map is made. By then the patterns have left nearly every tile bare.
const MAPPED_FRAMES: usize = 5;
/// Places along the frame's long side at which two surfaces are compared.
const PLACES: usize = 32;

/// How bright the brighter tiles of each frame were, and its exposure.
#[derive(Debug, Clone, Default)]
pub(crate) struct Brightness(Vec<(f32, f32)>);

impl Brightness {
    /// That of a frame with these tile `means`.
    pub(crate) fn of(means: &[f32]) -> f32 {
        quantile(&mut means.to_vec(), 1.0 - BRIGHTEST / 2.0)
    }

    /// Whether every frame had room for a glow of `brightness` in an exposure of `seconds`.
    pub(crate) fn allows(&self, brightness: f32, seconds: f32) -> bool {
        self.0.iter().all(|(had, then)| *had >= GONE * brightness * (then / seconds).min(1.0))
    }
}

/// Decides from frame after frame whether there is a glow.
#[derive(Debug, Clone, Default)]
pub(crate) struct GlowWatch {
    pub(crate) has_wide_patterns: bool,
    latest: Option<Glow>,
    /// The first glow that was like the one before it, and how bright its frame was.
    repeated: Option<(Glow, f32)>,
    pub(crate) history: Brightness,
    map: Option<GlowMap>,
}

impl GlowWatch {
    /// Adds a frame from a new position.
    pub(crate) fn add(&mut self, Partial { cleaned, seconds, tiles, surface }: &Partial) {
        let means = tiles.means();
        match &mut self.map {
            Some(map) if map.frames < MAPPED_FRAMES => map.add(&means),
            Some(_) => {}
            None => self.map = Some(GlowMap::new(&means)),
        }
        let brightness = Brightness::of(&means);
        // A faint glow comes and goes with the noise.
        self.history.0.push((brightness.max(cleaned.noise / tiles.side as f32), *seconds));

        let side = cleaned.size[0].max(cleaned.size[1]).div_ceil(PLACES);
        let glow = surface.as_ref().map(|surface| Glow::new(surface.heights(side), *seconds));
        if self.map().is_none() {
            let least = SAME_GLOW[usize::from(self.has_wide_patterns)];
            let is_repeated =
                |glow: &Glow| self.latest.as_ref().is_some_and(|last| glow.is_like(last, least));
            self.repeated = glow.clone().filter(is_repeated).map(|glow| (glow, brightness));
        }
        self.latest = glow;
    }

    /// The glow, if two frames in a row have shown the same one and no frame has lacked it.
    pub(crate) fn map(&self) -> Option<&GlowMap> {
        let (glow, usual) = self.repeated.as_ref()?;
        self.map.as_ref().filter(|_| self.history.allows(*usual, glow.seconds))
    }

    /// Counts per second at the top of the glow, if it stands over `least` counts in a frame.
    pub(crate) fn rate_above(&self, least: f32) -> Option<f32> {
        let glow =
            self.latest.as_ref().filter(|glow| self.map().is_some() && glow.height() > least)?;
        Some(glow.height() / glow.seconds)
    }
}

/// The smooth light of one frame.
#[derive(Debug, Clone)]
struct Glow {
    /// Counts above its own lowest part, on a coarse grid.
    heights: Vec<f32>,
    seconds: f32,
}

impl Glow {
    fn new(mut heights: Vec<f32>, seconds: f32) -> Self {
        let lowest = quantile(&mut heights.clone(), 0.05);
        heights.iter_mut().for_each(|height| *height = (*height - lowest).max(0.0));
        Self { heights, seconds }
    }

    fn height(&self) -> f32 {
        self.heights.iter().copied().fold(0.0, f32::max)
    }

    /// Whether the two have the `least` share of their light in common, be they bias, light that
    /// grows with the exposure, or a mixture.
    fn is_like(&self, other: &Self, least: f32) -> bool {
        let shared = |scale: f32| {
            let pairs = || self.heights.iter().zip(&other.heights).map(|(a, b)| (*a, scale * b));
            let either: f32 = pairs().map(|(a, b)| a.max(b)).sum();
            pairs().map(|(a, b)| a.min(b)).sum::<f32>() / either
        };
        let longer = self.seconds / other.seconds;
        [0.0, 0.25, 0.5, 0.75, 1.0].into_iter().any(|power| shared(longer.powf(power)) >= least)
    }
}
