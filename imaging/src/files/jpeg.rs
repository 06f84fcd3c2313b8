//! JPEG.

use parfocal_hal::Frame;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use super::{Choice, check_size, frame_of, grey};
use crate::ImageError;

const START_OF_SCAN: [u8; 2] = [0xFF, 0xDA];
const END_OF_IMAGE: [u8; 2] = [0xFF, 0xD9];

pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    choice.in_stack(1, [0; 2])?;
    let damaged = |error| ImageError::damaged("JPEG", error);
    // Unless it is strict, the decoder paints what it cannot read grey.
    let options = DecoderOptions::default()
        .set_strict_mode(true)
        .set_max_width(u16::MAX.into())
        .set_max_height(u16::MAX.into())
        .jpeg_set_out_colorspace(ColorSpace::RGB);
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options);
    decoder.decode_headers().map_err(damaged)?;
    let (width, height) = decoder.dimensions().unwrap_or_default();
    let size = check_size(width as u64, height as u64)?;
    if !has_its_end(bytes) {
        return Err(ImageError::damaged("JPEG", "its end is missing"));
    }
    let samples = decoder.decode().map_err(damaged)?;
    let pixels = samples.as_chunks::<3>().0.iter().map(|pixel| grey(3, |c| pixel[c].into()));
    let mut frame = frame_of(pixels.collect(), size, "JPEG")?;
    frame.bit_depth = Some(8);
    Ok(frame)
}

/// Whether the first scan is followed by the end of the image. Neither marker can occur in the coded
/// pixels, but both do in a thumbnail, so the segments before the scan are stepped over.
fn has_its_end(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(2..).unwrap_or_default();
    while let &[0xFF, marker, high, low, ..] = rest
        && !rest.starts_with(&START_OF_SCAN)
    {
        let is_padding = marker == 0xFF;
        let length = if is_padding { 1 } else { 2 + usize::from(u16::from_be_bytes([high, low])) };
        rest = rest.get(length..).unwrap_or_default();
    }
    rest.windows(2).rev().any(|pair| pair == END_OF_IMAGE)
}
