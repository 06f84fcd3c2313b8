//! An image as the server sends it: a TIFF whose description is JSON. It knows no I/O.

use std::io::Cursor;

use ndarray::Array2;
use serde_json::Value;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;

/// Bytes in a TIFF, which leaves room for 8192 by 8192 pixels of 16 bits.
pub(crate) const LONGEST_TIFF: usize = 129 << 20;

#[derive(Debug, PartialEq)]
pub(crate) struct Picture {
    pub(crate) pixels: Array2<f32>,
    /// Metres, and seconds on each pixel, where the description gives them.
    pub(crate) pixel_size: Option<f64>,
    pub(crate) dwell: Option<f64>,
}

impl Picture {
    /// The picture in `bytes`, or what is wrong with it.
    pub(crate) fn read(bytes: &[u8]) -> Result<Self, String> {
        let describe = |why: tiff::TiffError| why.to_string();
        let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(describe)?;
        let (width, height) = decoder.dimensions().map_err(describe)?;
        // The server does not compress, so a larger image cannot be whole.
        if u64::from(width) * u64::from(height) > bytes.len() as u64 {
            return Err(format!("{} bytes cannot hold {width} x {height} pixels", bytes.len()));
        }
        let text = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        // Python writes a missing number as NaN, which JSON does not have.
        let facts: Value = serde_json::from_str(&text.replace("NaN", "null")).unwrap_or_default();
        let values = match decoder.read_image().map_err(describe)? {
            DecodingResult::U8(values) => values.into_iter().map(f32::from).collect(),
            DecodingResult::U16(values) => values.into_iter().map(f32::from).collect(),
            _ => return Err("its pixels have neither 8 nor 16 bits".into()),
        };
        let pixels = Array2::from_shape_vec((height as usize, width as usize), values);
        let positive = |value: &Value| value.as_f64().filter(|value| *value > 0.0);
        Ok(Self {
            pixels: pixels.map_err(|_| "it is not grey")?,
            pixel_size: positive(&facts["pixel_size"]["x"]),
            dwell: positive(&facts["image"]["dwell_time"]),
        })
    }

    pub(crate) fn write(&self) -> tiff::TiffResult<Vec<u8>> {
        use tiff::encoder::{TiffEncoder, colortype::Gray16};

        let (height, width) = self.pixels.dim();
        let facts = serde_json::json!({
            "shape": [height, width],
            "image": { "resolution": [width, height], "dwell_time": self.dwell },
            "pixel_size": { "x": self.pixel_size, "y": self.pixel_size },
        });
        let mut bytes = Cursor::new(Vec::new());
        let mut encoder = TiffEncoder::new(&mut bytes)?;
        let mut image = encoder.new_image::<Gray16>(width as u32, height as u32)?;
        image.encoder().write_tag(Tag::ImageDescription, facts.to_string().as_str())?;
        image.write_data(&Vec::from_iter(self.pixels.iter().map(|pixel| *pixel as u16)))?;
        Ok(bytes.into_inner())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_picture_comes_whole_or_not_at_all(values: [u16; 6], size in 1e-9..1e-6f64, cut in 0..20usize) {
            let pixels = Array2::from_shape_fn((2, 3), |(y, x)| f32::from(values[3 * y + x]));
            let sent = Picture { pixels, pixel_size: Some(size), dwell: None };
            let bytes = sent.write().map_err(|why| TestCaseError::fail(why.to_string()))?;
            prop_assert_eq!(Picture::read(&bytes), Ok(sent));
            prop_assert!(Picture::read(&bytes[..bytes.len() * cut / 25]).is_err());
        }
    }
}
