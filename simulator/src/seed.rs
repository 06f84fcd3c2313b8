//! Independent random streams from one seed, so that no part's draws shift another's.

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Bits of a stream's index that are left to an exposure's number.
const NUMBER_BITS: u32 = 48;

/// What a stream is for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Stream {
    HotPixels,
    /// An axis, by index.
    Axis(usize),
    /// An exposure, by number.
    Exposure(u64),
    Figure,
    Ghost,
    Leak,
    Glow,
    Reflection,
    UnevenBias,
    /// The displacement of an exposure, by number.
    Jitter(u64),
}

impl Stream {
    pub(crate) fn of(self, seed: u64) -> ChaCha8Rng {
        // Stream 0 is left to callers, who may well draw the misalignment from the same seed.
        let (purpose, index) = match self {
            Self::HotPixels => (1, 0),
            Self::Axis(index) => (2, index as u64),
            Self::Exposure(number) => (3, number),
            Self::Figure => (1, 1),
            Self::Ghost => (1, 2),
            Self::Leak => (1, 3),
            Self::Glow => (1, 4),
            Self::Reflection => (1, 5),
            Self::UnevenBias => (1, 6),
            Self::Jitter(number) => (1, 1 << NUMBER_BITS | number),
        };
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(index << 2 | purpose);
        rng
    }
}

/// A number between the two ends, with every factor as likely as any other.
pub(crate) fn log_uniform(rng: &mut impl Rng, [least, most]: [f64; 2]) -> f64 {
    least * (most / least).powf(rng.random())
}
