//! Numbers in registers.

use parfocal_link::Modbus;
use serde::Deserialize;

/// How a number is stored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    /// One register, signed.
    I16,
    /// One register, unsigned.
    U16,
    /// Two registers, signed.
    #[default]
    I32,
    /// Two registers, unsigned.
    U32,
    /// Two registers, IEEE 754.
    F32,
}

impl Format {
    pub(crate) fn registers(self) -> u16 {
        if matches!(self, Self::I16 | Self::U16) { 1 } else { 2 }
    }

    /// `None` if it does not fit.
    pub(crate) fn encode(self, value: f64, low_word_first: bool) -> Option<Vec<u16>> {
        let whole = value.is_finite().then_some(value.round() as i64)?;
        let mut words = match self {
            Self::I16 => vec![i16::try_from(whole).ok()? as u16],
            Self::U16 => vec![whole.try_into().ok()?],
            Self::I32 => Modbus::words(whole.try_into().ok()?).into(),
            Self::U32 => Modbus::words(u32::try_from(whole).ok()? as i32).into(),
            Self::F32 => {
                Modbus::words(Some(value as f32).filter(|v| v.is_finite())?.to_bits() as i32).into()
            }
        };
        if low_word_first {
            words.reverse();
        }
        Some(words)
    }

    /// `None` unless `words` are one finite number.
    pub(crate) fn decode(self, words: &[u16], low_word_first: bool) -> Option<f64> {
        let join = |high: u16, low: u16| u32::from(high) << 16 | u32::from(low);
        let bits = match (words, self.registers()) {
            (&[word], 1) => word.into(),
            (&[low, high], 2) if low_word_first => join(high, low),
            (&[high, low], 2) => join(high, low),
            _ => return None,
        };
        let value: f64 = match self {
            Self::I16 => (bits as i16).into(),
            Self::I32 => (bits as i32).into(),
            Self::U16 | Self::U32 => bits.into(),
            Self::F32 => f32::from_bits(bits).into(),
        };
        value.is_finite().then_some(value)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Format::{self, *};

    #[test]
    fn known_words() {
        assert_eq!(I32.decode(&[0xFFFF, 0xFC18], false), Some(-1000.0));
        assert_eq!(I32.encode(-1000.0, true).unwrap(), [0xFC18, 0xFFFF]);
        assert_eq!(F32.encode(1.5, false).unwrap(), [0x3FC0, 0]);
        assert_eq!(I16.decode(&[0xFFFF], true), Some(-1.0));
        assert_eq!([U16.encode(-1.0, false), I16.encode(32768.0, false)], [None, None]);
    }

    proptest! {
        #[test]
        fn any_words_are_refused_or_survive_the_round_trip(
            format in prop::sample::select(&[I16, U16, I32, U32, F32] as &[Format]),
            words in prop::collection::vec(any::<u16>(), 0..4),
            swapped: bool,
        ) {
            match format.decode(&words, swapped) {
                Some(value) => prop_assert_eq!(format.encode(value, swapped), Some(words)),
                None => prop_assert!(format == F32 || words.len() != usize::from(format.registers())),
            }
        }
    }
}
