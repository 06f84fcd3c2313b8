//! The plain `f64` ray tracer, against which the fast one is tested.

use parfocal_hal::Result;

use super::emission::{RING, origin, rings, turns};
use super::figure::Figure;
use super::tracer::Moments;
use crate::config::{Config, LensConfig, MirrorConfig};

/// A slow ray tracer in double precision, written to be read.
///
/// The origin is the mirror's focus, x points at the lens and z up.
#[derive(Debug, Clone)]
pub struct ReferenceTracer {
    mirror: MirrorConfig,
    lens: LensConfig,
    figure: Figure,
    defocus: f64,
    source_size: f64,
    directions: Vec<[f64; 3]>,
}

impl ReferenceTracer {
    /// A tracer with the same rays as a [`Renderer`](crate::Renderer) of this configuration.
    /// Its figure error is that of seed 0.
    pub fn new(config: &Config) -> Result<Self> {
        Self::seeded(config, 0)
    }

    /// A tracer for the mirror whose figure error is drawn from `seed`.
    pub fn seeded(config: &Config, seed: u64) -> Result<Self> {
        config.validate()?;
        Ok(Self::with_rays(config, seed, config.source.rays))
    }

    pub(super) fn with_rays(config: &Config, seed: u64, rays: usize) -> Self {
        let turns = turns();
        let directions = rings(&config.source, rays)
            .flat_map(|[x, y, z]| turns.map(|(sin, cos)| [x * cos - y * sin, x * sin + y * cos, z]))
            .collect();
        Self {
            mirror: config.mirror.clone(),
            lens: config.lens.clone(),
            defocus: config.camera.defocus.0,
            figure: Figure::new(&config.mirror, seed),
            source_size: config.source.size.0,
            directions,
        }
    }

    pub(super) fn directions(&self) -> &[[f64; 3]] {
        &self.directions
    }

    /// Where the ray from `source` along the unit vector `direction` meets the camera's plane, as
    /// [y, z] in metres from the lens' axis. `None` if it misses the mirror or the lens.
    pub fn trace(&self, source: [f64; 3], direction: [f64; 3]) -> Option<[f64; 2]> {
        let (p, u, f) = (source, direction, self.mirror.focal_length.0);

        // Putting p + t u into y² + z² = 4f(x + f) gives a t² + 2 b t + c = 0.
        let a = u[1] * u[1] + u[2] * u[2];
        let b = p[1] * u[1] + p[2] * u[2] - 2.0 * f * u[0];
        let c = p[1] * p[1] + p[2] * p[2] - 4.0 * f * (p[0] + f);
        if c >= 0.0 || a == 0.0 {
            return None;
        }
        let t = ((b * b - a * c).sqrt() - b) / a;
        let [x, y, z] = [0, 1, 2].map(|i| p[i] + t * u[i]);
        if x + f > self.mirror.cut_off.0
            || z < self.mirror.gap.0
            || x.hypot(y) < self.mirror.hole.0 / 2.0
        {
            return None;
        }

        let normal = [-2.0 * f, y, z];
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let along = 2.0 * dot(u, normal) / dot(normal, normal);
        let v = [0, 1, 2].map(|i| u[i] - along * normal[i]);
        if v[0] <= 0.0 {
            return None;
        }

        let turn = self.figure.turn(y, z);
        let slope = [v[1] / v[0] + turn[0], v[2] / v[0] + turn[1]];
        let run = self.lens.position.0 - x;
        let at_lens = [y + run * slope[0], z + run * slope[1] - self.lens.height.0];
        if at_lens[0].hypot(at_lens[1]) > self.lens.diameter.0 / 2.0 {
            return None;
        }
        let [per_slope, per_height] = self.lens.transfer(self.defocus);
        Some([0, 1].map(|i| per_slope * slope[i] + per_height * at_lens[i]))
    }

    /// Where each collected ray lands, as [`trace`](Self::trace) gives it.
    pub fn landings(&self, source: [f64; 3]) -> impl Iterator<Item = [f64; 2]> {
        self.directions.chunks(RING).enumerate().flat_map(move |(ring, directions)| {
            let origin = origin(self.source_size, ring);
            let start = [0, 1, 2].map(|i| source[i] + origin[i]);
            directions.iter().filter_map(move |&direction| self.trace(start, direction))
        })
    }

    /// The moments of every collected ray.
    pub fn moments(&self, source: [f64; 3]) -> Moments {
        let mut sums = [0.0; 5];
        for [y, z] in self.landings(source) {
            for (sum, term) in sums.iter_mut().zip([1.0, y, z, y * y, z * z]) {
                *sum += term;
            }
        }
        Moments::from_sums(sums, self.directions.len())
    }
}
