//! TIFF and BigTIFF.

use std::io::Cursor;

use parfocal_hal::Frame;
use tiff::decoder::{Decoder, DecodingResult, Limits, ifd::Value};
use tiff::encoder::{Compression, DeflateLevel, Predictor, TiffEncoder, TiffValue, colortype};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};

use super::choice::Choice;
use super::ome::{self, Annotations};
use super::pages::Page;
use super::palette::{self, Palette};
use super::tiff_reader::{Reader, explain};
use super::vendors;
use super::{MAX_FILE_BYTES, check_bytes, check_size, exact_u16, frame_of, grey, positive};
use crate::ImageError;

/// Most bytes in one tag. OME-XML of long series runs to megabytes.
const MAX_TAG_BYTES: usize = 64 << 20;

pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let mut decoder = open(bytes)?;
    // Metadata is optional, so a description that cannot be read does not cost the pixels.
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let page = Page::chosen(&mut open(bytes)?, choice)?;
    decoder.seek_to_image(page.index).map_err(explain)?;
    let mut frame = match Palette::of(&mut decoder) {
        None => read_pixels(&mut decoder, page.band)?,
        Some(palette) => {
            let as_grey = palette::declared_grey(bytes, &mut decoder)?;
            let mut indices = open(&as_grey)?;
            indices.seek_to_image(page.index).map_err(explain)?;
            let indices = read_pixels(&mut indices, 0)?;
            // ImageJ's palette is only a way to show the counts.
            if description.starts_with("ImageJ=") { indices } else { palette.look_up(indices)? }
        }
    };
    frame.pixel_size = imagej_pixel_size(&description, resolution(&mut decoder));
    ome::apply(&description, page.earlier_alike, &mut frame);
    if let Some(scan) = vendors::in_tiff(&mut decoder, &description, &frame) {
        scan.apply(&mut frame);
    }
    Ok(frame)
}

fn open(bytes: &[u8]) -> Result<Reader<'_>, ImageError> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MAX_FILE_BYTES as usize;
    limits.intermediate_buffer_size = MAX_FILE_BYTES as usize;
    limits.ifd_value_size = MAX_TAG_BYTES;
    Ok(Decoder::new(Cursor::new(bytes)).map_err(explain)?.with_limits(limits))
}

/// The text that describes the file.
pub(super) fn description(bytes: &[u8]) -> Result<String, ImageError> {
    open(bytes)?.get_tag_ascii_string(Tag::ImageDescription).map_err(explain)
}

/// The bytes of a private tag, whichever type its writer has declared.
pub(super) fn raw_tag(decoder: &mut Reader<'_>, code: u16) -> Option<Vec<u8>> {
    let (tag, mut tags) = (Tag::from_u16_exhaustive(code), decoder.image_ifd());
    let count = usize::try_from(tags.find_entry(tag)?.count()).ok()?;
    let mut bytes = vec![0; count.min(MAX_TAG_BYTES)];
    tags.find_tag_bytes(tag, &mut bytes, 0).ok()??;
    Some(bytes)
}

/// Pixels in one unit of length.
pub(super) fn resolution(decoder: &mut Reader<'_>) -> Option<f64> {
    let Value::Rational(pixels, units) = decoder.get_tag(Tag::XResolution).ok()? else {
        return None;
    };
    positive(f64::from(pixels) / f64::from(units))
}

fn read_pixels(decoder: &mut Reader<'_>, band: usize) -> Result<Frame, ImageError> {
    let (width, height) = decoder.dimensions().map_err(explain)?;
    let size = check_size(width.into(), height.into())?;
    let (colours, bits) = match decoder.colortype().map_err(explain)? {
        ColorType::Gray(bits) | ColorType::GrayA(bits) => (1, bits),
        ColorType::Multiband { bit_depth, .. } => (1, bit_depth),
        ColorType::RGB(bits) | ColorType::RGBA(bits) => (3, bits),
        other => return Err(ImageError::unsupported(format!("{other:?} TIFF is not supported"))),
    };
    let is_packed = matches!(decoder.colortype(), Ok(ColorType::Gray(1 | 2 | 4)));
    if !is_packed && ![8, 16, 32, 64].contains(&bits) {
        return Err(ImageError::unsupported(format!("{bits}-bit TIFF is not supported")));
    }
    check_bytes(decoder.image_buffer_layout().map_err(explain)?.complete_len as u64)?;
    let mut samples = DecodingResult::U8(Vec::new());
    let planar = decoder.read_image_to_buffer(&mut samples).map_err(explain)?.planes > 1;
    let layout = Layout { pixels: width as usize * height as usize, colours, band, planar };
    let (pixels, bit_depth) = match samples {
        DecodingResult::U8(v) if is_packed => (unpack(&v, width as usize, bits), Some(bits)),
        DecodingResult::U8(v) => (layout.grey(&v, f64::from), Some(8)),
        DecodingResult::U16(v) => (layout.grey(&v, f64::from), Some(16)),
        DecodingResult::U32(v) => (layout.grey(&v, f64::from), Some(32)),
        DecodingResult::U64(v) => (layout.grey(&v, |n| n as f64), None),
        DecodingResult::I8(v) => (layout.grey(&v, f64::from), Some(7)),
        DecodingResult::I16(v) => (layout.grey(&v, f64::from), Some(15)),
        DecodingResult::I32(v) => (layout.grey(&v, f64::from), Some(31)),
        DecodingResult::I64(v) => (layout.grey(&v, |n| n as f64), None),
        DecodingResult::F16(v) => (layout.grey(&v, f64::from), None),
        // A copy of the largest images would take another 268 MB.
        DecodingResult::F32(v) if colours == 1 && v.len() == layout.pixels => (v, None),
        DecodingResult::F32(v) => (layout.grey(&v, f64::from), None),
        DecodingResult::F64(v) => (layout.grey(&v, f64::from), None),
    };
    let mut frame = frame_of(pixels, size, "TIFF")?;
    frame.bit_depth = bit_depth;
    Ok(frame)
}

/// Samples of 1, 2 or 4 `bits`, the first in a byte's highest bits. Each row starts a new byte.
fn unpack(bytes: &[u8], width: usize, bits: u8) -> Vec<f32> {
    let bits = usize::from(bits);
    let sample = |row: &[u8], x: usize| (row[x * bits / 8] << (x * bits % 8)) >> (8 - bits);
    let rows = bytes.chunks_exact((width * bits).div_ceil(8));
    rows.flat_map(|row| (0..width).map(move |x| f32::from(sample(row, x)))).collect()
}

/// How the channels of a decoded image are arranged.
struct Layout {
    pixels: usize,
    colours: usize,
    /// The first channel that is read.
    band: usize,
    /// One channel after the other, not interleaved.
    planar: bool,
}

impl Layout {
    fn grey<T: Copy>(&self, samples: &[T], number: impl Fn(T) -> f64) -> Vec<f32> {
        let (pixel, channel) =
            if self.planar { (1, self.pixels) } else { (samples.len() / self.pixels, 1) };
        (0..self.pixels)
            .map(|i| grey(self.colours, |c| number(samples[i * pixel + (self.band + c) * channel])))
            .collect()
    }
}

/// ImageJ keeps pixels per unit in the resolution tag, and the unit in the description.
fn imagej_pixel_size(description: &str, resolution: Option<f64>) -> Option<f64> {
    let unit =
        description.strip_prefix("ImageJ=")?.lines().find_map(|l| l.strip_prefix("unit="))?;
    positive(ome::metres(unit)? / resolution?)
}

/// A deflate-compressed OME-TIFF with the frame's metadata, which [`read_image`](crate::read_image)
/// restores. The pixels are `uint16` if that loses nothing, and `float` otherwise.
pub fn encode_ome_tiff(frame: &Frame, annotations: &Annotations) -> Result<Vec<u8>, ImageError> {
    let size = check_size(frame.width() as u64, frame.height() as u64)?;
    let result = if let Some(pixels) = exact_u16(frame) {
        let xml = ome::describe(frame, "uint16", annotations)?;
        encode::<colortype::Gray16>(&pixels, size, Predictor::Horizontal, &xml)
    } else {
        let xml = ome::describe(frame, "float", annotations)?;
        let pixels: Vec<f32> = frame.pixels.iter().copied().collect();
        encode::<colortype::Gray32Float>(&pixels, size, Predictor::None, &xml)
    };
    result.map_err(ImageError::unwritable)
}

fn encode<C: colortype::ColorType>(
    pixels: &[C::Inner],
    [width, height]: [u32; 2],
    predictor: Predictor,
    description: &str,
) -> Result<Vec<u8>, TiffError>
where
    [C::Inner]: TiffValue,
{
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes)?
        .with_compression(Compression::Deflate(DeflateLevel::Balanced))
        .with_predictor(predictor);
    let mut image = encoder.new_image::<C>(width, height)?;
    image.encoder().write_tag(Tag::ImageDescription, description)?;
    image.write_data(pixels)?;
    Ok(bytes.into_inner())
}
