//! The fast ray tracer: the geometry of `reference.rs`, exactly, in `f32` on whole rings of rays.

use super::emission::{RING, Ring, origin, rings, turns};
use super::figure::Figure;
use super::hits::Hits;
use super::kernel::{Bench, SMEAR_STEPS, trace_rings};
use super::placement::Placement;
use crate::aligned::Aligned;
use crate::config::Config;

/// The kernel works in millimetres, which keeps its products far from the ends of `f32`'s range.
const MM_PER_M: f64 = 1e3;

/// The pattern in the camera's plane, over every collected ray, whether or not it hits the sensor.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Moments {
    /// Mean [y, z] in metres from the lens' axis; zero when nothing is collected.
    pub mean: [f64; 2],
    /// Standard deviation along [y, z] in metres; zero when nothing is collected.
    pub sigma: [f64; 2],
    /// The fraction of the emitted light that passes the lens.
    pub collected: f64,
}

impl Moments {
    /// From the sums of 1, y, z, y² and z² over the collected rays.
    pub(super) fn from_sums([count, y, z, yy, zz]: [f64; 5], rays: usize) -> Self {
        let n = count.max(1.0);
        let spread = |sum: f64, squares: f64| (squares / n - (sum / n).powi(2)).max(0.0).sqrt();
        Self {
            mean: [y / n, z / n],
            sigma: [spread(y, yy), spread(z, zz)],
            collected: count / rays as f64,
        }
    }
}

/// Traces every ray and counts how many land on each pixel of a grid.
#[derive(Debug)]
pub(crate) struct Tracer {
    bench: Bench,
    rings: Vec<Ring>,
    /// What the figure error adds to the slopes of each ring.
    turns: Aligned<f32>,
    hits: Hits,
}

impl Tracer {
    /// A tracer onto a grid of `size` pixels, placed as the sensor but starting `margins` pixels
    /// before it. Each ray is displaced by a normal offset of `dither` pixels rms, without which
    /// counting into whole pixels would hide any shift smaller than one.
    pub(crate) fn new(
        config: &Config,
        seed: u64,
        size: [usize; 2],
        margins: [usize; 2],
        dither: f64,
    ) -> Self {
        let mm = |metres: f64| (metres * MM_PER_M) as f32;
        let Config { mirror, lens, camera, source, .. } = config;
        let placement = Placement::new(camera);
        let hits = Hits::new(size);
        let [throw, pupil_scale] = lens.transfer(camera.defocus.0);
        let bench = Bench {
            focal_length: mm(mirror.focal_length.0),
            last_x: mm(mirror.cut_off.0 - mirror.focal_length.0),
            gap: mm(mirror.gap.0),
            hole_radius_squared: mm(mirror.hole.0 / 2.0).powi(2),
            lens_x: mm(lens.position.0),
            lens_z: mm(lens.height.0),
            lens_radius_squared: mm(lens.diameter.0 / 2.0).powi(2),
            throw: mm(throw),
            pupil_scale: pupil_scale as f32,
            matrix: placement.matrix.map(|row| row.map(|m| (m / MM_PER_M) as f32)),
            spot: [0, 1].map(|i| (placement.spot[i] + margins[i] as f64) as f32),
            dither: dither as f32,
            size: size.map(|pixels| pixels as u32),
            stride: hits.stride() as u32,
            sin: turns().map(|(sin, _)| sin as f32),
            cos: turns().map(|(_, cos)| cos as f32),
        };
        let ring = |(index, direction): (usize, [f64; 3])| Ring {
            direction: direction.map(|part| part as f32),
            origin: origin(source.size.0, index).map(mm),
        };
        let rings: Vec<_> = rings(source, source.rays).enumerate().map(ring).collect();
        let turns = Figure::new(mirror, seed).turns(&rings, &bench.sin, &bench.cos);
        Self { bench, rings, turns, hits }
    }

    /// How many rays a frame has.
    pub(crate) fn rays(&self) -> usize {
        self.rings.len() * RING
    }

    /// Traces a source that goes evenly from `from` to `to` (metres from the focus), with the
    /// pattern displaced by `jitter` columns and rows. Gives the moments and the hits, which must
    /// be drained before the next trace.
    pub(crate) fn trace(
        &mut self,
        [from, to]: [[f64; 3]; 2],
        jitter: [f64; 2],
    ) -> (Moments, &mut Hits) {
        let path = std::array::from_fn(|step| {
            let part = (step as f64 + 0.5) / SMEAR_STEPS as f64;
            [0, 1, 2].map(|i| ((from[i] + part * (to[i] - from[i])) * MM_PER_M) as f32)
        });
        let spot = [0, 1].map(|i| self.bench.spot[i] + jitter[i] as f32);
        let turns = self.turns.as_chunks().0.as_chunks().0;
        let bench = Bench { spot, ..self.bench };
        let [count, y, z, yy, zz] = trace_rings(&bench, &self.rings, turns, &path, &mut self.hits);
        let area = MM_PER_M * MM_PER_M;
        let sums = [count, y / MM_PER_M, z / MM_PER_M, yy / area, zz / area];
        (Moments::from_sums(sums, self.rays()), &mut self.hits)
    }
}
