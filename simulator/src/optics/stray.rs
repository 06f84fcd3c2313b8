//! Light that stays put when the axes move: a leak, a glow and a reflection.

use std::f64::consts::TAU;

use rand::RngExt;

use super::placement::Placement;
use crate::config::{CameraConfig, Config, GlowConfig};
use crate::seed::Stream;
use crate::simd::add_scaled;

/// The least and most standard deviation, in pixels, of a glow that the seed shapes.
const GLOW_SIGMAS: [f64; 2] = [60.0, 400.0];

/// The same for a reflection.
const REFLECTION_SIGMAS: [f64; 2] = [2.0, 15.0];

/// Half of the seeds put the reflection within this many pixels of the aligned spot, where it is
/// hardest to tell from the pattern.
const NEAR_THE_SPOT: f64 = 60.0;

/// A Gaussian is cut off where it falls below this, which keeps subnormal numbers out of the sums.
const FAINTEST: f64 = 1e-9;

/// What lights the patches during one exposure.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lighting {
    /// How long the shutter is open.
    pub(crate) seconds: f64,
    /// The part of that time for which the beam is on the sample, weighted by its flicker.
    pub(crate) beam_seconds: f64,
    /// The electrons that all the light emitted by the source would free.
    pub(crate) emitted: f64,
}

#[derive(Debug, Clone, Copy)]
enum Cause {
    Leak,
    Beam,
    Pattern,
}

/// A Gaussian patch, as the product of its profiles along the columns and the rows.
#[derive(Debug)]
pub(super) struct Patch {
    cause: Cause,
    profiles: [Vec<f32>; 2],
    /// Electrons at its centre per second, or for a reflection per electron of the pattern.
    strength: f64,
}

impl Patch {
    /// The patches that are switched on.
    pub(super) fn all(config: &Config, seed: u64) -> Vec<Self> {
        let Config { stray, camera, .. } = config;
        let patches = [
            Self::glow(Cause::Leak, &stray.leak, camera, Stream::Leak, seed),
            Self::glow(Cause::Beam, &stray.glow, camera, Stream::Glow, seed),
            Self::reflection(config, seed),
        ];
        patches.into_iter().flatten().collect()
    }

    fn glow(
        cause: Cause,
        glow: &GlowConfig,
        camera: &CameraConfig,
        stream: Stream,
        seed: u64,
    ) -> Option<Self> {
        (glow.counts > 0.0).then(|| {
            let mut rng = stream.of(seed);
            let anywhere = Placement::pixel(camera, rng.random());
            let sigma = glow.sigma.unwrap_or(rng.random_range(GLOW_SIGMAS[0]..GLOW_SIGMAS[1]));
            let merged = camera.fixed_binning.pow(2) as f64;
            Self {
                cause,
                profiles: profiles(camera, [glow.x, glow.y], anywhere, sigma),
                strength: glow.counts / (camera.gain * camera.exposure.0 * merged),
            }
        })
    }

    fn reflection(Config { reflection, camera, .. }: &Config, seed: u64) -> Option<Self> {
        (reflection.share > 0.0).then(|| {
            let mut rng = Stream::Reflection.of(seed);
            let anywhere = Placement::pixel(camera, rng.random());
            let distance = rng.random::<f64>() * NEAR_THE_SPOT;
            let (sin, cos) = (rng.random::<f64>() * TAU).sin_cos();
            let [x, y] = Placement::new(camera).spot;
            let near = [x + distance * cos, y + distance * sin];
            let drawn = if rng.random() { near } else { anywhere };
            let [least, most] = REFLECTION_SIGMAS;
            let sigma = reflection.sigma.unwrap_or(rng.random_range(least..most));
            Self {
                cause: Cause::Pattern,
                profiles: profiles(camera, [reflection.x, reflection.y], drawn, sigma),
                strength: reflection.share / (TAU * sigma * sigma),
            }
        })
    }

    /// Adds the patch to the whole of the sensor's row `y`. `collected` is the fraction of the
    /// emitted light that makes the pattern.
    pub(super) fn add_to(&self, row: &mut [f32], y: usize, lighting: &Lighting, collected: f64) {
        let amount = match self.cause {
            Cause::Leak => lighting.seconds,
            Cause::Beam => lighting.beam_seconds,
            Cause::Pattern => lighting.emitted * collected,
        };
        let scale = (self.strength * amount) as f32 * self.profiles[1][y];
        if scale > 0.0 {
            add_scaled(row, &self.profiles[0], scale);
        }
    }
}

/// About the `given` centre, in fractions of the sensor, or else the `drawn` one, in pixels.
fn profiles(
    camera: &CameraConfig,
    given: [Option<f64>; 2],
    drawn: [f64; 2],
    sigma: f64,
) -> [Vec<f32>; 2] {
    let placed = Placement::pixel(camera, given.map(Option::unwrap_or_default));
    [0, 1].map(|side| {
        let centre = if given[side].is_some() { placed[side] } else { drawn[side] };
        let height = |pixel: usize| (-0.5 * ((pixel as f64 - centre) / sigma).powi(2)).exp();
        let heights = (0..[camera.width, camera.height][side]).map(height);
        heights.map(|height| if height < FAINTEST { 0.0 } else { height as f32 }).collect()
    })
}
