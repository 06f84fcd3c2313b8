//! Independent random streams from one seed, so that no part's draws shift another's.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// What a stream is for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Stream {
    HotPixels,
    /// An axis, by index.
    Axis(usize),
    /// An exposure, by number.
    Exposure(u64),
}

impl Stream {
    pub(crate) fn of(self, seed: u64) -> ChaCha8Rng {
        // Stream 0 is left to callers, who may well draw the misalignment from the same seed.
        let (purpose, index) = match self {
            Self::HotPixels => (1, 0),
            Self::Axis(index) => (2, index as u64),
            Self::Exposure(number) => (3, number),
        };
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(index << 2 | purpose);
        rng
    }
}
