//! All the light that falls on the sensor: the pattern, its ghost, the slit's shadow, stray light.

use super::ghost::Ghost;
use super::grating::Grating;
use super::placement::Placement;
use super::psf::Psf;
use super::stray::{Lighting, Patch};
use super::tracer::{Moments, Tracer};
use crate::config::Config;
use crate::simd::multiply;

/// The most pixels beyond an edge of the sensor from which a ghost brings light in. It bounds the
/// memory that a mirrored ghost of a spot far off the sensor's middle takes.
const GHOST_REACH: isize = 256;

/// The light of one exposure, in electrons per pixel.
#[derive(Debug)]
pub(crate) struct Scene {
    tracer: Tracer,
    psf: Psf,
    ghost: Option<Ghost>,
    /// The fraction of each column that the slit leaves open.
    slit: Option<Vec<f32>>,
    grating: Option<Grating>,
    patches: Vec<Patch>,
    lighting: Lighting,
    collected: f64,
}

impl Scene {
    pub(crate) fn new(config: &Config, seed: u64) -> Self {
        let ghost = Ghost::new(config, seed);
        let sides = [config.camera.width, config.camera.height];
        let needed = [0, 1].map(|side| {
            let last = sides[side] as isize - 1;
            let copied = ghost.iter().flat_map(|g| [0, sides[side] - 1].map(|p| g.origin(side, p)));
            let copied = copied.map(|pixel| pixel.clamp(-GHOST_REACH, last + GHOST_REACH));
            copied.clone().fold(0, isize::min)..copied.fold(last, isize::max) + 1
        });
        let psf = Psf::new(&config.camera, needed);
        Self {
            tracer: Tracer::new(config, seed, psf.size(), psf.margins(), psf.dither()),
            psf,
            ghost,
            slit: open_columns(config),
            grating: Grating::new(config),
            patches: Patch::all(config, seed),
            lighting: Lighting { seconds: 0.0, beam_seconds: 0.0, emitted: 0.0 },
            collected: 0.0,
        }
    }

    /// Lights the sensor from a source that goes along `path`, with the pattern displaced by
    /// `jitter` columns and rows.
    pub(crate) fn expose(
        &mut self,
        path: [[f64; 3]; 2],
        jitter: [f64; 2],
        lighting: Lighting,
    ) -> Moments {
        let per_ray = (lighting.emitted / self.tracer.rays() as f64) as f32;
        let (moments, hits) = self.tracer.trace(path, jitter);
        self.psf.spread(hits, per_ray);
        self.lighting = lighting;
        self.collected = moments.collected;
        moments
    }

    /// The pattern, if there is no other light, no slit and no grating.
    pub(crate) fn bare_pattern(&self) -> Option<&Psf> {
        let is_bare = self.ghost.is_none()
            && self.slit.is_none()
            && self.grating.is_none()
            && self.patches.is_empty();
        is_bare.then_some(&self.psf)
    }

    /// Fills the whole of the sensor's row `y`.
    pub(crate) fn fill(&self, row: &mut [f32], y: usize) {
        let (skipped, light) = self.psf.light(y as isize, 0..row.len() as isize);
        row.fill(0.0);
        row[skipped..][..light.len()].copy_from_slice(light);
        if let Some(ghost) = &self.ghost {
            ghost.add_to(row, y, &self.psf);
        }
        if let Some(open) = &self.slit {
            multiply(row, open);
        }
        if let Some(grating) = &self.grating {
            grating.spread(row);
        }
        for patch in &self.patches {
            patch.add_to(row, y, &self.lighting, self.collected);
        }
    }
}

/// The share of each column that the slit leaves open, if there is one.
pub(crate) fn open_columns(Config { slit, camera, .. }: &Config) -> Option<Vec<f32>> {
    let half = slit.width?.0 / 2.0 / camera.pixel_size.0;
    let middle = Placement::new(camera).spot[0] + slit.offset.0 / camera.pixel_size.0;
    let open = |x: f64| ((x + 0.5).min(middle + half) - (x - 0.5).max(middle - half)).max(0.0);
    Some((0..camera.width).map(|x| open(x as f64) as f32).collect())
}
