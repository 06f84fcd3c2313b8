//! A frame as the server sends it. It knows no I/O.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ndarray::Array2;
use serde::Deserialize;

#[derive(Debug, Deserialize)]
pub(crate) struct Picture {
    width: usize,
    height: usize,
    #[serde(rename = "type")]
    kind: String,
    endianness: String,
    encoding: String,
    data: String,
}

impl Picture {
    /// Its pixels, or what is wrong with it.
    pub(crate) fn pixels(&self) -> Result<Array2<f32>, String> {
        let Self { width, height, kind, endianness, encoding, data } = self;
        if encoding != "BASE64" || !["LITTLE", "BIG"].contains(&endianness.as_str()) {
            return Err(format!("it is {endianness:.20} and {encoding:.20}, which is unknown"));
        }
        let bytes = BASE64_STANDARD.decode(data).map_err(|why| why.to_string())?;
        macro_rules! numbers {
            ($kind:ty) => {{
                let (whole, rest) = bytes.as_chunks();
                let read = if endianness == "BIG" {
                    <$kind>::from_be_bytes
                } else {
                    <$kind>::from_le_bytes
                };
                rest.is_empty().then(|| Vec::from_iter(whole.iter().map(|one| read(*one) as f32)))
            }};
        }
        let values = match kind.as_str() {
            "INT8" => numbers!(i8),
            "INT16" => numbers!(i16),
            "INT32" => numbers!(i32),
            "INT64" => numbers!(i64),
            "UINT8" => numbers!(u8),
            "UINT16" => numbers!(u16),
            "UINT32" => numbers!(u32),
            "UINT64" => numbers!(u64),
            "FLOAT32" => numbers!(f32),
            "FLOAT64" => numbers!(f64),
            _ => return Err(format!("its pixels are {kind:.20}, which is unknown")),
        };
        let values = values.filter(|values| !values.is_empty());
        let pixels = values.and_then(|all| Array2::from_shape_vec((*height, *width), all).ok());
        pixels.ok_or_else(|| format!("{} bytes are not {width} x {height} of {kind}", bytes.len()))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn picture([width, height]: [usize; 2], kind: &str, endianness: &str, bytes: &[u8]) -> Picture {
        let (kind, endianness) = (kind.into(), endianness.into());
        let data = BASE64_STANDARD.encode(bytes);
        Picture { width, height, kind, endianness, encoding: "BASE64".into(), data }
    }

    proptest! {
        #[test]
        fn pixels_come_row_by_row_with_their_sign(values: [i16; 6]) {
            let floats = values.map(f32::from);
            let expected = Ok(ndarray::arr2(&[[0, 1, 2], [3, 4, 5]]).mapv(|i: usize| floats[i]));
            let little = values.map(i16::to_le_bytes).concat();
            prop_assert_eq!(&picture([3, 2], "INT16", "LITTLE", &little).pixels(), &expected);
            let big = values.map(|value| f64::from(value).to_be_bytes()).concat();
            prop_assert_eq!(&picture([3, 2], "FLOAT64", "BIG", &big).pixels(), &expected);
        }

        #[test]
        fn only_data_of_the_stated_size_is_taken(
            width in prop_oneof![0..4usize, any::<usize>()], height in 0..4usize, length in 0..20usize,
        ) {
            let pixels = picture([width, height], "UINT16", "BIG", &vec![7; length]).pixels();
            let fits = length > 0 && width.checked_mul(2 * height) == Some(length);
            prop_assert_eq!(pixels.is_ok(), fits);
        }
    }
}
