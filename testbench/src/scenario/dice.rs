//! Where a trial's randomness comes from.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The 64-bit FNV-1a parameters. Unlike std's hasher, it is the same in every Rust release.
const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x0100_0000_01b3;

/// Gives each key its own random number, so that editing one line of a scenario leaves every other
/// draw as it was, and two scenarios that share a line share its values.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Dice {
    Lowest,
    Highest,
    Seeded { seed: u64, index: u64 },
}

impl Dice {
    pub(super) fn bits(self, key: &str) -> u64 {
        match self {
            Self::Lowest => 0,
            Self::Highest => u64::MAX,
            Self::Seeded { seed, index } => {
                let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME);
                let words = [seed, index, key.bytes().fold(FNV_OFFSET, mix), 0];
                let mut bytes = [0; 32];
                bytes.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
                ChaCha8Rng::from_seed(bytes).random()
            }
        }
    }

    /// From 0 to 1.
    pub(crate) fn fraction(self, key: &str) -> f64 {
        self.bits(key) as f64 / u64::MAX as f64
    }

    pub(crate) fn choose<'a, T>(self, key: &str, choices: &'a [T]) -> Option<&'a T> {
        choices.get(((u128::from(self.bits(key)) * choices.len() as u128) >> 64) as usize)
    }
}
