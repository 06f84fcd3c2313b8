//! NumPy's `.npy`: a header that is a Python dictionary, then the bare array.

use half::f16;
use parfocal_hal::Frame;

use super::{Choice, check_size, frame_of, grey};
use crate::{ImageError, ImageErrorKind};

pub(super) const SIGNATURE: &[u8] = b"\x93NUMPY";

/// Dimensions of length 1 are dropped. A last one of 3 or 4 is colour, and those before the rows
/// count images.
pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let (header, data) = split(bytes).ok_or_else(|| damaged("its header is incomplete"))?;
    let dimensions = dimensions(header).ok_or_else(|| damaged("its header has no shape"))?;
    let sample = Sample::of(header).ok_or_else(|| {
        refusal("its elements are not real numbers; save one image of integers or floats")
    })?;
    let long: Vec<Dimension> = dimensions.iter().filter(|d| d.length != 1).copied().collect();
    let (stack, y, x, colour) = match (&long[..], &dimensions[..]) {
        (&[ref stack @ .., y, x, colour @ Dimension { length: 3 | 4, .. }], _) => {
            (stack, y, x, Some(colour))
        }
        (&[ref stack @ .., y, x], _) => (stack, y, x, None),
        (_, &[y, x]) => (&[][..], y, x, None),
        _ => return Err(refusal("it has fewer than two dimensions; save one image")),
    };
    let size = check_size(x.length as u64, y.length as u64)?;
    let needed = dimensions.iter().fold(sample.bytes, |all, d| all.saturating_mul(d.length));
    if !(1..=data.len()).contains(&needed) {
        return Err(damaged("it holds fewer numbers than its shape says"));
    }
    let count: usize = stack.iter().map(|dimension| dimension.length).product();
    let mut index = choice.in_stack(count as u64, size)? as usize;
    let mut start = 0;
    for dimension in stack.iter().rev() {
        start += index % dimension.length * dimension.stride;
        index /= dimension.length;
    }

    let (colours, colour_stride) = colour.map_or((1, 0), |colour| (3, colour.stride));
    let pixel = |at: usize| grey(colours, |c| sample.read(data, start + at + c * colour_stride));
    let row = |row| (0..x.length).map(move |column| pixel(row * y.stride + column * x.stride));
    let mut frame = frame_of((0..y.length).flat_map(row).collect(), size, "NumPy")?;
    frame.bit_depth = sample.bit_depth();
    Ok(frame)
}

/// The header and the array. The header's length has two bytes in version 1, and four after it.
fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (length, rest) = match bytes.strip_prefix(SIGNATURE)? {
        [1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [_, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ => return None,
    };
    let (header, data) = rest.split_at_checked(length as usize)?;
    Some((str::from_utf8(header).ok()?, data))
}

/// The header from the value of `key` onwards.
fn value<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(key)?.1.split_once(':')?.1.trim_start())
}

#[derive(Clone, Copy)]
struct Dimension {
    length: usize,
    /// Samples from one index to the next.
    stride: usize,
}

fn dimensions(header: &str) -> Option<Vec<Dimension>> {
    let (shape, _) = value(header, "shape")?.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote long integers with an L.
    let words = shape.split(',').map(|word| word.trim().trim_end_matches('L'));
    let lengths = words.filter(|word| !word.is_empty()).map(|word| word.parse().ok());
    let mut dimensions: Vec<Dimension> = lengths
        .map(|length| Some(Dimension { length: length?, stride: 0 }))
        .collect::<Option<_>>()?;
    let mut fastest_first: Vec<_> = dimensions.iter_mut().collect();
    if !value(header, "fortran_order")?.starts_with("True") {
        fastest_first.reverse();
    }
    let mut stride = 1_usize;
    for dimension in fastest_first {
        dimension.stride = stride;
        stride = stride.saturating_mul(dimension.length);
    }
    Some(dimensions)
}

/// A type such as `<u2`.
#[derive(Clone, Copy)]
struct Sample {
    is_big_endian: bool,
    /// NumPy's letter: `b` for booleans, `u` and `i` for integers, `f` for floats.
    kind: u8,
    bytes: usize,
}

impl Sample {
    fn of(header: &str) -> Option<Self> {
        let &[b'\'' | b'"', order, kind, digit, b'\'' | b'"', ..] =
            value(header, "descr")?.as_bytes()
        else {
            return None;
        };
        let bytes = usize::from(digit.wrapping_sub(b'0'));
        matches!((kind, bytes), (b'b', 1) | (b'u' | b'i', 1 | 2 | 4 | 8) | (b'f', 2 | 4 | 8))
            .then_some(Self { is_big_endian: order == b'>', kind, bytes })
    }

    fn read(self, data: &[u8], index: usize) -> f64 {
        let own = data[index * self.bytes..][..self.bytes].iter();
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.is_big_endian { own.fold(0, append) } else { own.rfold(0, append) };
        let spare = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (b'f', 2) => f16::from_bits(bits as u16).into(),
            (b'f', 4) => f32::from_bits(bits as u32).into(),
            (b'f', _) => f64::from_bits(bits),
            (b'i', _) => ((bits << spare) as i64 >> spare) as f64,
            _ => bits as f64,
        }
    }

    fn bit_depth(self) -> Option<u8> {
        match (self.kind, 8 * self.bytes as u8) {
            (b'u', bits @ ..=32) => Some(bits),
            (b'i', bits @ ..=32) => Some(bits - 1),
            _ => None,
        }
    }
}

fn damaged(cause: &str) -> ImageError {
    ImageError::damaged("NumPy", cause)
}

fn refusal(why: &str) -> ImageError {
    ImageError::new(ImageErrorKind::Unsupported, format!("this NumPy array is no image: {why}"))
}
