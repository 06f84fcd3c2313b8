//! Independent random streams from one seed, so that no part's draws shift another's.

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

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
    ColumnPattern,
    RowPattern,
    Response,
    Dust,
    BrightColumns,
    DeadColumns,
    BlinkingPixels,
    /// The displacement of an exposure, by number.
    Jitter(u64),
    /// The noise of an exposure's rows, by number.
    RowNoise(u64),
    /// A step of the bias' wander, by the number of an exposure.
    BiasDrift(u64),
    /// Which pixels blink in an exposure, by number.
    Blinks(u64),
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
            Self::ColumnPattern => (1, 7),
            Self::RowPattern => (1, 8),
            Self::Response => (1, 9),
            Self::Dust => (1, 10),
            Self::BrightColumns => (1, 11),
            Self::DeadColumns => (1, 12),
            Self::BlinkingPixels => (1, 13),
            Self::Jitter(number) => (1, 1 << NUMBER_BITS | number),
            Self::RowNoise(number) => (1, 2 << NUMBER_BITS | number),
            Self::BiasDrift(number) => (1, 3 << NUMBER_BITS | number),
            Self::Blinks(number) => (1, 4 << NUMBER_BITS | number),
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

/// A normally distributed number with a mean of zero.
pub(crate) fn normal(rng: &mut impl Rng, sigma: f64) -> f64 {
    sigma * rng.sample::<f64, _>(StandardNormal)
}
