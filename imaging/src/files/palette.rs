//! TIFF whose samples are indices into a table of colours, as Zeiss and JEOL microscopes save.

use parfocal_hal::Frame;
use tiff::tags::{ByteOrder, PhotometricInterpretation, Tag};

use super::grey;
use super::tiff_reader::Reader;
use crate::ImageError;

/// All reds, then all greens, then all blues, each out of 65535.
pub(super) struct Palette(Vec<u16>);

impl Palette {
    /// The palette of the present image, if its samples are indices.
    pub(super) fn of(decoder: &mut Reader<'_>) -> Option<Self> {
        let meaning: u16 = decoder.get_tag_unsigned(Tag::PhotometricInterpretation).ok()?;
        (meaning == PhotometricInterpretation::RGBPalette.to_u16())
            .then(|| Self(decoder.get_tag_u16_vec(Tag::ColorMap).unwrap_or_default()))
    }

    /// Replaces each index by the grey of its colour: out of 255, unless the indices have 16 bits.
    pub(super) fn look_up(&self, mut frame: Frame) -> Result<Frame, ImageError> {
        let (count, is_wide) = (self.0.len() / 3, frame.bit_depth > Some(8));
        if frame.pixels.iter().any(|&index| !(0.0..count as f32).contains(&index)) {
            return Err(ImageError::damaged("TIFF", "its palette lacks colours that it uses"));
        }
        // Some programs write colours out of 255, against the specification.
        let is_narrow = self.0.iter().all(|&level| level <= u8::MAX.into());
        let shift = if is_wide || is_narrow { 0 } else { 8 };
        let greys: Vec<f32> = (0..count)
            .map(|index| grey(3, |colour| f64::from(self.0[colour * count + index] >> shift)))
            .collect();
        frame.pixels.mapv_inplace(|index| greys[index as usize]);
        frame.bit_depth = Some(if is_wide { 16 } else { 8 });
        Ok(frame)
    }
}

/// A copy of the file in which the present image calls itself grey. The decoder refuses palettes,
/// but gives the indices of this one.
pub(super) fn declared_grey(bytes: &[u8], decoder: &mut Reader<'_>) -> Result<Vec<u8>, ImageError> {
    let is_little = decoder.byte_order() == ByteOrder::LittleEndian;
    let encoded = |value: u16| if is_little { value.to_le_bytes() } else { value.to_be_bytes() };
    // Bytes before a directory's first entry, in an entry, and before an entry's value.
    let is_big_tiff = bytes[2..4] == encoded(43);
    let (head, entry_bytes, value_at) = if is_big_tiff { (8, 20, 12) } else { (2, 12, 8) };

    let mut copy = bytes.to_vec();
    let directory = decoder.ifd_pointer().and_then(|at| copy.get_mut(at.0 as usize + head..));
    let tag = encoded(Tag::PhotometricInterpretation.to_u16());
    let entry = directory
        .and_then(|entries| entries.chunks_exact_mut(entry_bytes).find(|entry| entry[..2] == tag))
        .ok_or_else(|| ImageError::damaged("TIFF", "its directory is inconsistent"))?;
    // Whatever the width and order of the value, its only byte that is not zero is this code.
    let grey = PhotometricInterpretation::BlackIsZero.to_u16() as u8;
    if let Some(code) = entry[value_at..].iter_mut().find(|byte| **byte != 0) {
        *code = grey;
    }
    Ok(copy)
}
