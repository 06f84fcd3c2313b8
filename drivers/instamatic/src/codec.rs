//! Messages in either encoding. They have no framing, and so are read until they parse.

use serde_json::Value;

use crate::Encoding;
use crate::pickle::{self, Flaw};

/// Bytes in a message, at most. No answer that is asked for here comes near it.
const LONGEST: usize = 16 << 10;

impl Encoding {
    pub(crate) fn write(self, value: &Value) -> Vec<u8> {
        if self == Self::Json { value.to_string().into_bytes() } else { pickle::write(value) }
    }

    pub(crate) fn read(self, bytes: &[u8]) -> Result<Value, Flaw> {
        match self {
            _ if bytes.len() > LONGEST => {
                Err(Flaw::Invalid(format!("it has over {LONGEST} bytes")))
            }
            Self::Pickle => pickle::read(bytes),
            Self::Json => serde_json::from_slice(bytes).map_err(|why| match why.is_eof() {
                true => Flaw::Incomplete,
                false => Flaw::Invalid(why.to_string()),
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    /// As Instamatic 2.2.2 sent it.
    const POSITION: &[u8] =
        b"\x80\x04\x95\x5C\0\0\0\0\0\0\0K\xC8\x8C\x1Binstamatic.microscope.utils\
        \x94\x8C\x12StagePositionTuple\x94\x93\x94(M\x99\x3DJ\xEB\xFD\xFE\xFFM\x30\x12\
        G\xC0\x2C\0\0\0\0\0\0G\xC0\x40\0\0\0\0\0\0t\x94\x81\x94\x86\x94.";

    #[test]
    fn a_position_is_read_as_its_tuple() {
        let expected = json!([200, [15769, -66069, 4656, -14.0, -32.0]]);
        assert_eq!(Encoding::Pickle.read(POSITION), Ok(expected));
    }

    #[test]
    fn code_and_excess_are_refused() {
        for (bytes, words) in [
            (&b"cmath\nsqrt\n(K\x04tR."[..], "never run"),
            (b"N)R.", "no plain data"),
            (&[b'('; 300], "opcodes"),
            (&[b'N'; LONGEST + 1], "bytes"),
        ] {
            let read = Encoding::Pickle.read(bytes);
            assert!(matches!(&read, Err(Flaw::Invalid(why)) if why.contains(words)), "{read:?}");
        }
    }

    proptest! {
        #[test]
        fn a_message_is_read_back_once_it_is_whole(
            whole: i64, real in -1e9..1e9f64, text: String, flag: bool, share in 0.0..1.0f64,
        ) {
            let message = json!([whole, { text: [real, flag, null] }]);
            for encoding in [Encoding::Json, Encoding::Pickle] {
                let bytes = encoding.write(&message);
                let part = &bytes[..(share * bytes.len() as f64) as usize];
                prop_assert_eq!(encoding.read(part), Err(Flaw::Incomplete));
                prop_assert_eq!(encoding.read(&bytes), Ok(message.clone()));
            }
        }

        #[test]
        fn no_damage_causes_a_panic_or_a_large_value(damage in prop::collection::vec(any::<(usize, u8)>(), 1..6)) {
            let mut bytes = POSITION.to_vec();
            damage.into_iter().for_each(|(at, byte)| bytes[at % POSITION.len()] = byte);
            prop_assert!(Encoding::Pickle.read(&bytes).ok().is_none_or(|v| v.to_string().len() < 999));
        }
    }
}
