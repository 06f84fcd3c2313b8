//! The directions in which the source emits.
//!
//! Rays all carry the same share of the light and are denser where the lobe is brighter. They lie
//! on rings about the z axis, each turned against the last by the golden ratio, which covers the
//! lobe as evenly as a Fibonacci spiral but needs only one table entry per ring.

use std::f64::consts::TAU;

use crate::config::SourceConfig;

/// Rays in one ring: two AVX-512 vectors.
pub(super) const RING: usize = 32;

/// The fractional part of the golden ratio, the number least well approximated by fractions.
const GOLDEN: f64 = 0.618_033_988_749_894_9;

/// The steps of Roberts' R3 sequence, which fills a cube as evenly as the golden ratio fills a line.
const R3: [f64; 3] = [0.819_172_513_396_164_5, 0.671_043_606_703_789_3, 0.549_700_477_901_970_3];

/// A ring of rays as the fast tracer wants it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ring {
    /// Its first ray, as a unit vector.
    pub(super) direction: [f32; 3],
    /// Where it starts, in millimetres from the middle of the source.
    pub(super) origin: [f32; 3],
}

/// Where ring number `ring` starts within a Gaussian source of `size` metres rms along each axis.
pub(super) fn origin(size: f64, ring: usize) -> [f64; 3] {
    if size == 0.0 {
        return [0.0; 3];
    }
    // Box and Muller's transform gives x and y. The golden ratio is the fourth number that z needs.
    let [a, b, c, d] = [R3[0], R3[1], R3[2], GOLDEN].map(|step| (0.5 + ring as f64 * step).fract());
    let [across, up] = [a, c].map(|uniform| size * (-2.0 * (1.0 - uniform).ln()).sqrt());
    let (sin, cos) = (TAU * b).sin_cos();
    [across * cos, across * sin, up * (TAU * d).cos()]
}

/// The first ray of each ring, as unit vectors, for a lobe of weight cosⁿ θ and a doughnut.
///
/// The light outside the cone θ is cos^(n+1) θ of the total, so equal steps in that give equal shares.
/// For the doughnut, sin² θ cos θ, the light inside the cone is sin⁴ θ.
pub(super) fn rings(source: &SourceConfig, rays: usize) -> impl Iterator<Item = [f64; 3]> {
    let count = rays.div_ceil(RING);
    let in_lobe = count - (source.doughnut * count as f64).round() as usize;
    (0..count).map(move |ring| {
        let up = match ring.checked_sub(in_lobe) {
            None => ((ring as f64 + 0.5) / in_lobe as f64).powf(1.0 / (source.exponent + 1.0)),
            Some(ring) => (1.0 - ((ring as f64 + 0.5) / (count - in_lobe) as f64).sqrt()).sqrt(),
        };
        let out = (1.0 - up * up).sqrt();
        let (sin, cos) = ((ring as f64 * GOLDEN).fract() * TAU / RING as f64).sin_cos();
        [out * cos, out * sin, up]
    })
}

/// Sine and cosine of each ray's turn from the first of its ring.
pub(super) fn turns() -> [(f64, f64); RING] {
    std::array::from_fn(|ray| (ray as f64 * TAU / RING as f64).sin_cos())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rays_have_the_mean_cosine_of_their_lobe() {
        // Over the hemisphere, cos θ averages 2/3 with the weight cos θ, and 8/15 with sin² θ cos θ.
        for (doughnut, expected) in [(0.0, 2.0 / 3.0), (1.0, 8.0 / 15.0), (0.5, 0.6)] {
            let source = SourceConfig { doughnut, ..SourceConfig::default() };
            let mean = rings(&source, 1000 * RING).map(|[_, _, up]| up).sum::<f64>() / 1000.0;
            assert!((mean - expected).abs() < 1e-4, "{mean} for {doughnut}");
        }
    }
}
