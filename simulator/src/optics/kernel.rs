//! The fast tracer's inner loops.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::emission::{RING, Ring};
use super::hits::Hits;
use crate::simd::{kernel, nearest};

/// Rings taken through each stage together. Short stages over several rings keep the processor
/// busier than one long chain of square roots and divisions for each.
const BATCH: usize = 8;

/// Batches whose moments are summed in `f32`, which is exact enough for so few.
const SUMMED_BATCHES: usize = 32;

/// Rings after which the dither repeats. Prime, so as not to beat with the rings' turns.
const DITHER_RINGS: usize = 251;

/// Steps in which a source that moves during an exposure is smeared: one per ring of a batch.
pub(super) const SMEAR_STEPS: usize = BATCH;

pub(super) type Lanes = [f32; RING];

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

/// The optics as the kernel wants them, in millimetres and pixels.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bench {
    pub(super) focal_length: f32,
    pub(super) last_x: f32,
    pub(super) gap: f32,
    pub(super) hole_radius_squared: f32,
    pub(super) lens_x: f32,
    pub(super) lens_z: f32,
    pub(super) lens_radius_squared: f32,
    /// From the lens to the camera.
    pub(super) throw: f32,
    /// A ray's height at the camera per height at the lens; zero in focus.
    pub(super) pupil_scale: f32,
    pub(super) matrix: [[f32; 2]; 2],
    pub(super) spot: [f32; 2],
    pub(super) dither: f32,
    pub(super) size: [u32; 2],
    pub(super) stride: u32,
    pub(super) sin: Lanes,
    pub(super) cos: Lanes,
}

impl Bench {
    /// Minus c. A source outside the paraboloid lights nothing, and NaN fails every later test.
    #[inline(always)]
    fn depth(&self, [x, y, z]: [f32; 3]) -> f32 {
        let f = self.focal_length;
        let depth = 4.0 * f * (x + f) - y * y - z * z;
        if depth > 0.0 { depth } else { f32::NAN }
    }

    /// The bin for a lane's rays that miss the grid. One for all would make each wait for the last.
    #[inline(always)]
    fn miss(&self, lane: usize) -> u32 {
        self.stride.wrapping_mul(self.size[1]).wrapping_add(lane as u32)
    }
}

/// A ring's rays on their way. Each stage ends on its square root or division, whose result is
/// then not needed until the other rings of the batch have had their turn.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Rays {
    ux: Lanes,
    uy: Lanes,
    /// As in `ReferenceTracer::trace`, where `root` is the square root of b² - a c.
    b: Lanes,
    root: Lanes,
    t: Lanes,
    /// Where they meet the mirror.
    point: [Lanes; 3],
    /// The y and z parts of the reflected direction, and one over its x part.
    sideways: [Lanes; 2],
    per_forward: Lanes,
}

/// What is known of the pattern so far, lane by lane.
#[repr(align(64))]
struct Tally {
    /// Of 1, y, z, y² and z².
    sums: [Lanes; 5],
    /// The lowest column and row hit, and the highest.
    low: [[u32; RING]; 2],
    high: [[u32; RING]; 2],
}

kernel! {
    /// Counts the rays into `grid`. Gives the sums of 1, y, z, y² and z² over those collected.
    /// `turns` are what the figure error does to each ring, and empty for a perfect mirror.
    pub(super) fn trace_rings(
        bench: &Bench,
        rings: &[Ring],
        turns: &[[Lanes; 2]],
        path: &[[f32; 3]; SMEAR_STEPS],
        grid: &mut Hits,
    ) -> [f64; 5] {
        const QUARTER: usize = RING / 4;
        let (dither, hits) = (DITHER.as_slice(), grid.bins());
        let (mut sources, mut depths) = (*path, [0.0; BATCH]);

        let mut batch = [Rays::default(); BATCH];
        // Each batch's hits are counted amid the next one's arithmetic, which they then overlap.
        let mut bins = [from_fn(|lane| bench.miss(lane)); BATCH];
        let mut tally =
            Tally { sums: Default::default(), low: [[u32::MAX; RING]; 2], high: [[0; RING]; 2] };
        let mut totals = [0.0; 5];
        for (number, rings) in rings.chunks(BATCH).enumerate() {
            for (i, (ring, rays)) in rings.iter().zip(&mut batch).enumerate() {
                sources[i] = from_fn(|axis| path[i][axis] + ring.origin[axis]);
                depths[i] = bench.depth(sources[i]);
                emit(bench, sources[i], depths[i], ring.direction, rays);
                count(&bins[i][..QUARTER], hits);
            }
            for (i, rays) in batch[..rings.len()].iter_mut().enumerate() {
                rays.t = from_fn(|lane| depths[i] / (rays.b[lane] + rays.root[lane]));
                count(&bins[i][QUARTER..2 * QUARTER], hits);
            }
            for (i, (ring, rays)) in rings.iter().zip(&mut batch).enumerate() {
                reflect(bench, sources[i], ring.direction[2], rays);
                count(&bins[i][2 * QUARTER..], hits);
            }
            for (turn, rays) in turns.iter().skip(number * BATCH).zip(&mut batch) {
                deflect(turn, rays);
            }
            for (i, (rays, bins)) in batch[..rings.len()].iter().zip(&mut bins).enumerate() {
                let dither = &dither[(number * BATCH + i) % DITHER_RINGS];
                focus(bench, rays, dither, bins, &mut tally);
            }
            if number % SUMMED_BATCHES == 0 {
                tally.bank(&mut totals);
            }
        }
        tally.bank(&mut totals);
        count(bins.as_flattened(), hits);

        let low = tally.low.map(|lanes| lanes.into_iter().fold(u32::MAX, u32::min) as usize);
        let high = tally.high.map(|lanes| lanes.into_iter().fold(0, u32::max) as usize);
        grid.extent = (low[0] <= high[0]).then(|| [0, 1].map(|i| low[i]..high[i] + 1));
        totals
    }
}

impl Tally {
    /// Moves the sums into double precision.
    #[inline(always)]
    fn bank(&mut self, totals: &mut [f64; 5]) {
        for (total, lanes) in totals.iter_mut().zip(std::mem::take(&mut self.sums)) {
            *total += lanes.into_iter().map(f64::from).sum::<f64>();
        }
    }
}

#[inline(always)]
fn count(bins: &[u32], hits: &mut [u32]) {
    for &bin in bins {
        let hits = &mut hits[bin as usize];
        *hits = hits.wrapping_add(1);
    }
}

/// Turns a ring's first ray into all of them, and begins to intersect them with the mirror.
#[inline(always)]
fn emit(bench: &Bench, [_, py, pz]: [f32; 3], depth: f32, [x, y, uz]: [f32; 3], rays: &mut Rays) {
    for lane in 0..RING {
        let (sin, cos) = (bench.sin[lane], bench.cos[lane]);
        let (ux, uy) = (x.mul_add(cos, -y * sin), x.mul_add(sin, y * cos));
        let a = uy.mul_add(uy, uz * uz);
        let b = ux.mul_add(-2.0 * bench.focal_length, uy.mul_add(py, pz * uz));
        (rays.ux[lane], rays.uy[lane], rays.b[lane]) = (ux, uy, b);
        rays.root[lane] = b.mul_add(b, a * depth).sqrt();
    }
}

#[inline(always)]
fn reflect(bench: &Bench, [px, py, pz]: [f32; 3], uz: f32, rays: &mut Rays) {
    let two_f = 2.0 * bench.focal_length;
    for lane in 0..RING {
        let (ux, uy, root, t) = (rays.ux[lane], rays.uy[lane], rays.root[lane], rays.t[lane]);
        let (x, y, z) = (t.mul_add(ux, px), t.mul_add(uy, py), t.mul_add(uz, pz));
        (rays.point[0][lane], rays.point[1][lane], rays.point[2][lane]) = (x, y, z);
        // The normal is n = (-2f, y, z), and u·n = b + a t = root. On the surface, |n|²/2 is
        // 2f(x + 2f). Only slopes matter, so the reflection is left scaled by that.
        let half_norm = x.mul_add(two_f, two_f * two_f);
        rays.sideways[0][lane] = uy.mul_add(half_norm, -root * y);
        rays.sideways[1][lane] = uz.mul_add(half_norm, -root * z);
        rays.per_forward[lane] = 1.0 / ux.mul_add(half_norm, root * two_f);
    }
}

/// Adds the figure error's `turn` to the slopes of the reflected rays.
#[inline(always)]
fn deflect(turn: &[Lanes; 2], rays: &mut Rays) {
    for (sideways, turn) in rays.sideways.iter_mut().zip(turn) {
        for lane in 0..RING {
            sideways[lane] += turn[lane] / rays.per_forward[lane];
        }
    }
}

/// From the mirror, through the lens, to a bin.
#[inline(always)]
fn focus(
    bench: &Bench,
    rays: &Rays,
    dither: &[Lanes; 2],
    bins: &mut [u32; RING],
    tally: &mut Tally,
) {
    for lane in 0..RING {
        let (x, y, z) = (rays.point[0][lane], rays.point[1][lane], rays.point[2][lane]);
        let per_x = rays.per_forward[lane];
        let (slope_y, slope_z) = (rays.sideways[0][lane] * per_x, rays.sideways[1][lane] * per_x);
        let run = bench.lens_x - x;
        let (lens_y, lens_z) = (run.mul_add(slope_y, y), run.mul_add(slope_z, z - bench.lens_z));
        let collected = (x <= bench.last_x)
            & (z >= bench.gap)
            & (x.mul_add(x, y * y) >= bench.hole_radius_squared)
            & (per_x > 0.0)
            & (lens_y.mul_add(lens_y, lens_z * lens_z) <= bench.lens_radius_squared);
        let keep = |value: f32| if collected { value } else { 0.0 };
        let y = keep(slope_y.mul_add(bench.throw, lens_y * bench.pupil_scale));
        let z = keep(slope_z.mul_add(bench.throw, lens_z * bench.pupil_scale));

        let sums = &mut tally.sums;
        sums[0][lane] += keep(1.0);
        sums[1][lane] += y;
        sums[2][lane] += z;
        sums[3][lane] = y.mul_add(y, sums[3][lane]);
        sums[4][lane] = z.mul_add(z, sums[4][lane]);

        let pixel = |i: usize| {
            let [per_y, per_z] = bench.matrix[i];
            let centre = dither[i][lane].mul_add(bench.dither, bench.spot[i]);
            nearest(y.mul_add(per_y, z.mul_add(per_z, centre))) as u32
        };
        let (column, row) = (pixel(0), pixel(1));
        let inside = collected & (column < bench.size[0]) & (row < bench.size[1]);
        let bin = row.wrapping_mul(bench.stride).wrapping_add(column);
        bins[lane] = if inside { bin } else { bench.miss(lane) };
        for (i, pixel) in [column, row].into_iter().enumerate() {
            tally.low[i][lane] = tally.low[i][lane].min(if inside { pixel } else { u32::MAX });
            tally.high[i][lane] = tally.high[i][lane].max(if inside { pixel } else { 0 });
        }
    }
}
