//! The fast ray tracer: the geometry of `reference.rs`, exactly, in `f32` on whole rings of rays.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::emission::{RING, rings, turns};
use super::placement::Placement;
use crate::config::Config;
use crate::simd::{kernel, nearest};

/// The kernel works in millimetres, which keeps its products far from the ends of `f32`'s range.
const MM_PER_M: f64 = 1e3;

/// Rings traced before their hits are counted. Small enough that `f32` sums lose no accuracy.
const BATCH: usize = 16;

/// Rings after which the dither repeats. Prime, so as not to beat with the rings' turns.
const DITHER_RINGS: usize = 251;

/// Steps in which a source that moves during an exposure is smeared.
const SMEAR_STEPS: usize = 8;

type Lanes = [f32; RING];

/// Evenly spread points of the unit 2-D normal distribution: Box-Muller on the R2 sequence.
static DITHER: LazyLock<Vec<[Lanes; 2]>> = LazyLock::new(|| {
    const PLASTIC: f64 = 1.324_717_957_244_746;
    let mut table = vec![[[0.0; RING]; 2]; DITHER_RINGS];
    for (ring, [x, y]) in table.iter_mut().enumerate() {
        for lane in 0..RING {
            // Neighbouring rays are the same lane of successive rings, so the sequence runs that way.
            let n = (lane * DITHER_RINGS + ring) as f64;
            let radius = (-2.0 * (0.5 + n / PLASTIC).fract().ln()).sqrt();
            let (sin, cos) = (TAU * n / (PLASTIC * PLASTIC)).sin_cos();
            (x[lane], y[lane]) = ((radius * cos) as f32, (radius * sin) as f32);
        }
    }
    table
});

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

/// The optics as the kernel wants them, in millimetres and pixels.
#[derive(Debug, Clone, Copy)]
struct Bench {
    focal_length: f32,
    last_x: f32,
    gap: f32,
    hole_radius_squared: f32,
    lens_x: f32,
    lens_z: f32,
    lens_radius_squared: f32,
    /// From the lens to the camera.
    throw: f32,
    /// A ray's height at the camera per height at the lens; zero in focus.
    pupil_scale: f32,
    matrix: [[f32; 2]; 2],
    spot: [f32; 2],
    dither: f32,
    size: [u32; 2],
    sin: Lanes,
    cos: Lanes,
}

/// Traces every ray and counts how many land on each pixel of a grid.
#[derive(Debug)]
pub(crate) struct Tracer {
    bench: Bench,
    rings: Vec<[f32; 3]>,
    /// The grid, row by row, then one bin per lane for the rays that miss it.
    hits: Vec<u32>,
}

impl Tracer {
    /// A tracer onto a grid of `size` pixels, placed as the sensor but starting `margin` pixels
    /// before it. Each ray is displaced by a normal offset of `dither` pixels rms, without which
    /// counting into whole pixels would hide any shift smaller than one.
    pub(crate) fn new(config: &Config, size: [usize; 2], margin: usize, dither: f64) -> Self {
        let mm = |metres: f64| (metres * MM_PER_M) as f32;
        let Config { mirror, lens, camera, source, .. } = config;
        let placement = Placement::new(camera);
        let bench = Bench {
            focal_length: mm(mirror.focal_length.0),
            last_x: mm(mirror.cut_off.0 - mirror.focal_length.0),
            gap: mm(mirror.gap.0),
            hole_radius_squared: mm(mirror.hole.0 / 2.0).powi(2),
            lens_x: mm(lens.position.0),
            lens_z: mm(lens.height.0),
            lens_radius_squared: mm(lens.diameter.0 / 2.0).powi(2),
            throw: mm(lens.focal_length.0 + camera.defocus.0),
            pupil_scale: (-camera.defocus.0 / lens.focal_length.0) as f32,
            matrix: placement.matrix.map(|row| row.map(|m| (m / MM_PER_M) as f32)),
            spot: placement.spot.map(|pixel| (pixel + margin as f64) as f32),
            dither: dither as f32,
            size: size.map(|pixels| pixels as u32),
            sin: turns().map(|(sin, _)| sin as f32),
            cos: turns().map(|(_, cos)| cos as f32),
        };
        Self {
            bench,
            rings: rings(source.exponent, source.rays).map(|u| u.map(|c| c as f32)).collect(),
            hits: vec![0; size[0] * size[1] + RING],
        }
    }

    /// How many rays a frame has.
    pub(crate) fn rays(&self) -> usize {
        self.rings.len() * RING
    }

    /// Traces a source that goes evenly from `from` to `to` (metres from the focus). Gives the
    /// moments and the hits, row by row.
    pub(crate) fn trace(&mut self, from: [f64; 3], to: [f64; 3]) -> (Moments, &[u32]) {
        let path = std::array::from_fn(|step| {
            let part = (step as f64 + 0.5) / SMEAR_STEPS as f64;
            [0, 1, 2].map(|i| ((from[i] + part * (to[i] - from[i])) * MM_PER_M) as f32)
        });
        self.hits.fill(0);
        let [count, y, z, yy, zz] = trace_rings(&self.bench, &self.rings, &path, &mut self.hits);
        let area = MM_PER_M * MM_PER_M;
        let sums = [count, y / MM_PER_M, z / MM_PER_M, yy / area, zz / area];
        (Moments::from_sums(sums, self.rays()), &self.hits[..self.hits.len() - RING])
    }
}

kernel! {
    fn trace_rings(
        bench: &Bench,
        rings: &[[f32; 3]],
        path: &[[f32; 3]; SMEAR_STEPS],
        hits: &mut [u32],
    ) -> [f64; 5] {
        let dither = DITHER.as_slice();
        let mut totals = [[0.0; RING]; 5];
        let mut bins = [[0; RING]; BATCH];
        for (batch, rings) in rings.chunks(BATCH).enumerate() {
            let mut sums = [[0.0; RING]; 5];
            for (i, (ring, bins)) in rings.iter().zip(&mut bins).enumerate() {
                let dither = &dither[(batch * BATCH + i) % DITHER_RINGS];
                trace_ring(bench, path[i % SMEAR_STEPS], *ring, dither, bins, &mut sums);
            }
            for &bin in bins[..rings.len()].as_flattened() {
                let hits = &mut hits[bin as usize];
                *hits = hits.wrapping_add(1);
            }
            for (total, sum) in totals.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
                *total += f64::from(*sum);
            }
        }
        totals.map(|lanes| lanes.iter().sum())
    }
}

#[inline(always)]
fn trace_ring(
    bench: &Bench,
    [px, py, pz]: [f32; 3],
    [first_x, first_y, uz]: [f32; 3],
    dither: &[Lanes; 2],
    bins: &mut [u32; RING],
    sums: &mut [Lanes; 5],
) {
    let two_f = 2.0 * bench.focal_length;
    let [width, height] = bench.size;
    // Minus the constant term of the quadratic for the distance to the mirror. A source outside
    // the paraboloid lights nothing, and NaN fails every test below.
    let depth = 2.0 * two_f * (px + bench.focal_length) - py * py - pz * pz;
    let depth = if depth > 0.0 { depth } else { f32::NAN };
    for lane in 0..RING {
        let (sin, cos) = (bench.sin[lane], bench.cos[lane]);
        let ux = first_x.mul_add(cos, -first_y * sin);
        let uy = first_x.mul_add(sin, first_y * cos);

        let a = uy.mul_add(uy, uz * uz);
        let b = ux.mul_add(-two_f, uy.mul_add(py, pz * uz));
        let root = b.mul_add(b, a * depth).sqrt();
        let t = depth / (b + root);
        let (x, y, z) = (t.mul_add(ux, px), t.mul_add(uy, py), t.mul_add(uz, pz));

        // The normal is n = (-2f, y, z), and u·n = b + a t = root. On the surface, |n|²/2 is
        // 2f(x + 2f). Only slopes matter, so the reflection is left scaled by that.
        let half_norm = x.mul_add(two_f, two_f * two_f);
        let vx = ux.mul_add(half_norm, root * two_f);
        let per_x = 1.0 / vx;
        let slope_y = uy.mul_add(half_norm, -root * y) * per_x;
        let slope_z = uz.mul_add(half_norm, -root * z) * per_x;

        let run = bench.lens_x - x;
        let (lens_y, lens_z) = (run.mul_add(slope_y, y), run.mul_add(slope_z, z - bench.lens_z));
        let collected = (x <= bench.last_x)
            & (z >= bench.gap)
            & (x.mul_add(x, y * y) >= bench.hole_radius_squared)
            & (vx > 0.0)
            & (lens_y.mul_add(lens_y, lens_z * lens_z) <= bench.lens_radius_squared);
        let keep = |value: f32| if collected { value } else { 0.0 };
        let camera_y = keep(slope_y.mul_add(bench.throw, lens_y * bench.pupil_scale));
        let camera_z = keep(slope_z.mul_add(bench.throw, lens_z * bench.pupil_scale));

        sums[0][lane] += keep(1.0);
        sums[1][lane] += camera_y;
        sums[2][lane] += camera_z;
        sums[3][lane] = camera_y.mul_add(camera_y, sums[3][lane]);
        sums[4][lane] = camera_z.mul_add(camera_z, sums[4][lane]);

        let pixel = |i: usize| {
            let [per_y, per_z] = bench.matrix[i];
            let centre = dither[i][lane].mul_add(bench.dither, bench.spot[i]);
            nearest(camera_y.mul_add(per_y, camera_z.mul_add(per_z, centre))) as u32
        };
        let (column, row) = (pixel(0), pixel(1));
        bins[lane] = if collected & (column < width) & (row < height) {
            row.wrapping_mul(width).wrapping_add(column)
        } else {
            width.wrapping_mul(height).wrapping_add(lane as u32)
        };
    }
}
