//! PNG.

use std::io::Cursor;

use parfocal_hal::Frame;
use png::{BitDepth, ColorType, Decoder, Encoder, Limits, Transformations};

use super::{Choice, MAX_FILE_BYTES, check_size, exact_u16, frame_of, grey};
use crate::ImageError;

pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let damaged = |error| ImageError::damaged("PNG", error);
    let limits = Limits { bytes: MAX_FILE_BYTES as usize };
    let mut decoder = Decoder::new_with_limits(Cursor::new(bytes), limits);
    // Palettes and depths under 8 bits become plain 8-bit channels.
    decoder.set_transformations(Transformations::EXPAND);
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    let size = check_size(width.into(), height.into())?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    if reader.info().animation_control.is_some_and(|animation| animation.num_frames > 1) {
        return Err(ImageError::unsupported("it is an animation of several images"));
    }
    choice.in_stack(1, size)?;
    let mut samples = vec![0; reader.output_buffer_size().unwrap_or(0)];
    let info = reader.next_frame(&mut samples).map_err(damaged)?;

    let channels = info.color_type.samples();
    let colours = if channels >= 3 { 3 } else { 1 };
    let wide = info.bit_depth == BitDepth::Sixteen;
    let channel = |pixel: &[u8], c: usize| match wide {
        true => f64::from(u16::from_be_bytes([pixel[2 * c], pixel[2 * c + 1]])),
        false => f64::from(pixel[c]),
    };
    let pixels = samples[..info.buffer_size()].chunks_exact(channels << usize::from(wide));
    let pixels = pixels.map(|pixel| grey(colours, |c| channel(pixel, c))).collect();
    let mut frame = frame_of(pixels, size, "PNG")?;
    frame.bit_depth = Some(info.bit_depth as u8);
    Ok(frame)
}

/// A 16-bit grey PNG of the exact counts. Pixels that it cannot hold are refused, not rounded.
/// For something to look at, use [`Picture`](crate::Picture).
pub fn encode_png(frame: &Frame) -> Result<Vec<u8>, ImageError> {
    let size = check_size(frame.width() as u64, frame.height() as u64)?;
    let pixels = exact_u16(frame).ok_or_else(|| {
        ImageError::unwritable("PNG holds only whole counts from 0 to 65535; write a .tif instead")
    })?;
    let samples: Vec<u8> = pixels.into_iter().flat_map(u16::to_be_bytes).collect();
    encode(&samples, size, ColorType::Grayscale, BitDepth::Sixteen)
}

pub(super) fn encode(
    samples: &[u8],
    [width, height]: [u32; 2],
    colour: ColorType,
    depth: BitDepth,
) -> Result<Vec<u8>, ImageError> {
    let mut bytes = Vec::new();
    let mut encoder = Encoder::new(&mut bytes, width, height);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    let mut writer = encoder.write_header().map_err(ImageError::unwritable)?;
    writer
        .write_image_data(samples)
        .and_then(|()| writer.finish())
        .map_err(ImageError::unwritable)?;
    Ok(bytes)
}
