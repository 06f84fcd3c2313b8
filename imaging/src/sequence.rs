//! Learning the [`Backdrop`] from frames that are taken at different positions of the axes.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal_hal::Frame;

use crate::Signal;
use crate::backdrop::{Backdrop, relief, seconds};
use crate::blocks::CELL;
use crate::cleaned::{Cleaned, Patch};
use crate::dark::Dark;
use crate::fixed_light::FixedLight;
use crate::glow::GlowWatch;
use crate::partial::Partial;
use crate::sharp::clusters;
use crate::surface::Detail;

/// Share of a frame's light by which the fixed light must change for older frames to be outdated.
const OUTDATES: f32 = 0.01;
/// The pattern's light is expected to be the most of so many latest frames.
const RECENT: usize = 3;
/// A hot pixel has at least this share of its rate in another frame, shot noise and all.
const STEADY: f32 = 0.8;
/// Spikes that are remembered at most. Cosmic rays would add to them without end.
const MOST_SIGHTINGS: usize = 200_000;

/// The frames of one run.
#[derive(Debug, Clone, Default)]
pub struct Sequence {
    backdrop: Arc<Backdrop>,
    version: usize,
    size: [usize; 2],
    positions: usize,
    glow: GlowWatch,
    fixed: Option<FixedLight>,
    /// Counts per second of each pixel that has been a spike, and whether it stood alone.
    sightings: BTreeMap<usize, (f32, bool)>,
    /// The first frame's spikes in counts per second, until there is a second.
    first_spikes: Vec<(usize, f32)>,
    /// Counts per second of the pattern, the latest first.
    rates: Vec<f32>,
}

/// Light that does not follow the axes, as far as it is more than a sensor's own unevenness.
#[derive(Debug, Clone, Copy, Default)]
pub struct StrayLight {
    /// Counts per second in the brightest pixels of a frame without the beam.
    pub without_beam: Option<f64>,
    /// The same for a broad glow beyond that.
    pub glow: Option<f64>,
    /// The column and row of the brightest compact light, and its share of the pattern's light.
    pub reflection: Option<([usize; 2], f64)>,
}

impl Signal {
    /// Cleans a frame of all that `dark`, a frame without the beam, shows as well. That tells the
    /// hot pixels, so a lone bright pixel can be a spot. `None` if the two differ in size.
    pub fn with_dark(frame: &Frame, dark: &Frame) -> Option<Self> {
        (frame.pixels.dim() == dark.pixels.dim()).then(|| {
            let mut sequence = Sequence::default();
            sequence.set_dark(dark, frame);
            sequence.backdrop().signal(frame)
        })
    }
}

impl Sequence {
    /// For a search so wide that a pattern can fill the sensor, or for a narrower one.
    pub fn new(has_wide_patterns: bool) -> Self {
        let mut sequence = Self::default();
        sequence.glow.has_wide_patterns = has_wide_patterns;
        sequence
    }

    /// Forgets all frames. Those to come are of `size`.
    fn start_again(&mut self, size: [usize; 2]) {
        *self = Self { version: self.version, size, ..Self::new(self.glow.has_wide_patterns) };
    }

    /// What is known so far.
    pub fn backdrop(&self) -> &Arc<Backdrop> {
        &self.backdrop
    }

    /// Rises whenever earlier frames would now be measured differently.
    pub fn version(&self) -> usize {
        self.version
    }

    /// Starts again from a frame without the beam. `lit` stands in for an exposure that it does not
    /// state. It must be of the size of the frames to come.
    pub fn set_dark(&mut self, dark: &Frame, lit: &Frame) {
        let dark = Dark::of(
            dark,
            seconds(if dark.exposure.is_zero() || lit.exposure.is_zero() { lit } else { dark }),
        );
        self.start_again(dark.size);
        self.version += 1;
        Arc::make_mut(&mut self.backdrop).set_dark(dark);
    }

    /// Whether the dark frame lacks a pattern that `lit` has. `None` if the two are alike, but hold
    /// nothing compact that could be a pattern.
    pub fn is_darker_than(&self, lit: &Frame) -> Option<bool> {
        let dark = self.backdrop.dark.as_ref()?;
        let signal = self.backdrop.signal(lit);
        let Some(spot) = signal.spot() else { return (!dark.features.is_empty()).then_some(false) };
        let under = dark.features.iter().filter(|(cell, _)| signal.covers(*cell));
        Some(f64::from(total(under)) < spot.flux)
    }

    /// Measures the next frame. It learns from it only if the axes are at a `new_position`, far
    /// enough from all earlier ones for the pattern to be another.
    pub fn add(&mut self, frame: &Frame, new_position: bool) -> Signal {
        let size = [frame.width(), frame.height()];
        if self.size != size {
            self.start_again(size);
        }
        let mut partial = self.backdrop.begin(frame);
        if new_position && self.compare_glow(&partial) {
            let glow = self.backdrop.glow.as_deref();
            partial.surface = partial.cleaned.surface(&partial.tiles, Detail::Fine, glow);
        }
        self.backdrop.flatten(&mut partial);
        let (lit, seconds) = (partial.cleaned.lit(), partial.seconds);
        if new_position {
            self.positions += 1;
            self.note_spikes(&partial.cleaned, seconds);
            self.compare_compact_light(&partial.cleaned, &lit, seconds);
        }
        let signal = self.backdrop.finish(partial, Some(lit));
        self.note_rate(&signal, seconds);
        signal
    }

    /// Says whether more is now known of the glow.
    fn compare_glow(&mut self, partial: &Partial) -> bool {
        self.glow.add(partial);
        Arc::make_mut(&mut self.backdrop).history.clone_from(&self.glow.history);
        let (before, now) = (self.backdrop.glow.as_ref(), self.glow.map());
        if before.map(|map| map.frames) == now.map(|map| map.frames) {
            return false;
        }
        let has_flipped = before.is_some() != now.is_some();
        let backdrop = Arc::make_mut(&mut self.backdrop);
        backdrop.glow = now.cloned().map(Arc::new);
        if has_flipped {
            (backdrop.fixed, self.fixed) = (Vec::new(), None);
            self.rates.clear();
        }
        self.version += 1;
        true
    }

    /// A spike that is there at two positions is a hot pixel. Amid other light it must also be as
    /// bright both times, since the caustics of two patterns can cross on one pixel.
    fn note_spikes(&mut self, cleaned: &Cleaned, seconds: f32) {
        let mut repeated = Vec::new();
        for cluster in clusters(cleaned, &cleaned.spikes) {
            for spike in &cluster.spikes {
                let (rate, is_alone) = (spike.rate(seconds), cluster.stands_alone());
                if let Some(&(before, was_alone)) = self.sightings.get(&spike.index) {
                    let is_steady = rate.min(before) >= STEADY * rate.max(before);
                    if is_steady || (is_alone && was_alone) {
                        repeated.push((spike.index, rate.min(before)));
                    }
                } else if self.sightings.len() < MOST_SIGHTINGS {
                    self.sightings.insert(spike.index, (rate, is_alone));
                }
            }
        }
        if self.positions < 2 {
            self.first_spikes =
                cleaned.spikes.iter().map(|s| (s.index, s.excess / seconds)).collect();
            return;
        }
        let backdrop = Arc::make_mut(&mut self.backdrop);
        let hot = backdrop.hot.get_or_insert_default();
        repeated.into_iter().for_each(|(index, rate)| _ = hot.entry(index).or_insert(rate));
        // Sharp light in the first frame could not be told from hot pixels until now.
        let sharp = self.first_spikes.drain(..).filter(|(index, _)| !hot.contains_key(index));
        let sharp: f32 = sharp.map(|(_, rate)| rate).sum();
        self.version += usize::from(sharp > OUTDATES * backdrop.rate.unwrap_or(0.0));
    }

    fn compare_compact_light(&mut self, cleaned: &Cleaned, lit: &[bool], seconds: f32) {
        let rate = cleaned.flux(lit) / seconds;
        // A frame without any light, as when the beam fails, says nothing about a reflection.
        if rate <= 0.0 {
            return;
        }
        let Some(fixed) = &mut self.fixed else {
            self.fixed = Some(FixedLight::new(cleaned, lit, seconds));
            return;
        };
        fixed.add(cleaned, seconds);
        let patches = fixed.patches(rate);
        let (before, now) = (total(&self.backdrop.fixed), total(&patches));
        if (now - before).abs() > OUTDATES * (rate - now) {
            Arc::make_mut(&mut self.backdrop).fixed = patches;
            self.version += 1;
        }
    }

    fn note_rate(&mut self, signal: &Signal, seconds: f32) {
        let flux = signal.flux();
        if flux > 0.0 && !signal.saturated() {
            self.rates.insert(0, flux / seconds);
            self.rates.truncate(RECENT);
            Arc::make_mut(&mut self.backdrop).rate = self.rates.iter().copied().reduce(f32::max);
        }
    }

    /// The stray light found so far, beside a camera of this `noise`.
    pub fn stray_light(&self, noise: f64) -> StrayLight {
        /// Times the noise from which a background is light, and no uneven bias.
        const LIGHT: f32 = 2.5;
        let least = LIGHT * (noise as f32).max(0.5);
        let without_beam = self.backdrop.dark.as_ref().and_then(|dark| {
            let broad = dark.broad.as_deref().map_or(0.0, relief);
            let compact = dark.features.iter().map(|(_, patch)| patch.iter().sum::<f32>());
            let height = broad.max(compact.fold(0.0, f32::max) / (CELL * CELL) as f32);
            (height > least).then_some(f64::from(height / dark.seconds))
        });
        let fixed = &self.backdrop.fixed;
        let share = self.backdrop.rate.map_or(0.0, |rate| total(fixed) / rate);
        let brightest = fixed.iter().max_by(|a, b| total([*a]).total_cmp(&total([*b])));
        let columns = self.size[0].div_ceil(CELL);
        let place = |cell: usize| [cell % columns, cell / columns].map(|at| at * CELL + CELL / 2);
        StrayLight {
            without_beam,
            glow: self.glow.rate_above(least).map(f64::from),
            reflection: brightest.map(|(cell, _)| (place(*cell), share.into())),
        }
    }
}

fn total<'a>(patches: impl IntoIterator<Item = &'a (usize, Patch)>) -> f32 {
    patches.into_iter().flat_map(|(_, patch)| patch).sum()
}
