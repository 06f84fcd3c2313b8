//! NumPy's `.npy`: a header that is a Python dictionary, then the bare array.

use half::f16;
use npyz::{DType, Deserialize, NpyHeader, TypeChar, TypeRead};
use parfocal_hal::Frame;

use super::{Choice, check_size, frame_of, grey};
use crate::{ImageError, ImageErrorKind};

pub(super) const SIGNATURE: &[u8] = b"\x93NUMPY";
/// Bytes of the longest header that NumPy itself reads.
const LONGEST_HEADER: usize = 10_000;
/// Bytes before a header's text: the signature, the version, and a length of at most four.
const BEFORE_TEXT: usize = 12;
/// An image's header has a brace and a parenthesis. The parser's time doubles with each further one.
const MOST_BRACKETS: usize = 8;
const NOT_REAL: &str = "its elements are not real numbers; save one image of integers or floats";

/// Dimensions of length 1 are dropped. A last one of 3 or 4 is colour, and those before the rows
/// count images.
pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let (header, data) = split(bytes)?;
    let sample = Sample::of(&header.dtype()).ok_or_else(|| refusal(NOT_REAL))?;
    let dimensions = header.shape().iter().zip(header.strides());
    let dimensions = Vec::from_iter(dimensions.map(|(length, stride)| Dimension {
        length: usize::try_from(*length).unwrap_or(usize::MAX),
        stride: *stride as usize,
    }));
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
    frame.bit_depth = sample.bit_depth;
    Ok(frame)
}

/// The header and the array.
fn split(bytes: &[u8]) -> Result<(NpyHeader, &[u8]), ImageError> {
    let mut start = bytes[..bytes.len().min(LONGEST_HEADER)].to_vec();
    let text = start.iter_mut().skip(BEFORE_TEXT).take_while(|byte| **byte != b'\n');
    let mut brackets = 0;
    for byte in text {
        brackets += usize::from(b"([{".contains(byte));
        // Python 2 wrote long integers with an L.
        if *byte == b'L' {
            *byte = b' ';
        }
    }
    if brackets > MOST_BRACKETS {
        return Err(refusal(NOT_REAL));
    }
    let mut rest = &start[..];
    let header =
        NpyHeader::from_reader(&mut rest).map_err(|_| damaged("its header is unreadable"))?;
    Ok((header, &bytes[start.len() - rest.len()..]))
}

#[derive(Clone, Copy)]
struct Dimension {
    length: usize,
    /// Samples from one index to the next.
    stride: usize,
}

/// Reads the number at the start of its argument.
type Reader = Box<dyn Fn(&[u8]) -> f64>;

/// A type such as `<u2`.
struct Sample {
    bytes: usize,
    bit_depth: Option<u8>,
    reader: Reader,
}

impl Sample {
    fn of(dtype: &DType) -> Option<Self> {
        let DType::Plain(plain) = dtype else { return None };
        let (kind, bytes) = (plain.type_char(), plain.num_bytes()?);
        let reader = match (kind, bytes) {
            (TypeChar::Bool, 1) => Box::new(|data: &[u8]| data[0].into()),
            (TypeChar::Uint, 1) => reader::<u8>(dtype, f64::from)?,
            (TypeChar::Uint, 2) => reader::<u16>(dtype, f64::from)?,
            (TypeChar::Uint, 4) => reader::<u32>(dtype, f64::from)?,
            (TypeChar::Uint, 8) => reader::<u64>(dtype, |count| count as f64)?,
            (TypeChar::Int, 1) => reader::<i8>(dtype, f64::from)?,
            (TypeChar::Int, 2) => reader::<i16>(dtype, f64::from)?,
            (TypeChar::Int, 4) => reader::<i32>(dtype, f64::from)?,
            (TypeChar::Int, 8) => reader::<i64>(dtype, |count| count as f64)?,
            (TypeChar::Float, 2) => reader::<f16>(dtype, f64::from)?,
            (TypeChar::Float, 4) => reader::<f32>(dtype, f64::from)?,
            (TypeChar::Float, 8) => reader::<f64>(dtype, f64::from)?,
            _ => return None,
        };
        let bit_depth = match (kind, 8 * bytes as u8) {
            (TypeChar::Uint, bits @ ..=32) => Some(bits),
            (TypeChar::Int, bits @ ..=32) => Some(bits - 1),
            _ => None,
        };
        Some(Self { bytes, bit_depth, reader })
    }

    fn read(&self, data: &[u8], index: usize) -> f64 {
        (self.reader)(&data[index * self.bytes..])
    }
}

fn reader<T: Deserialize + 'static>(dtype: &DType, widen: fn(T) -> f64) -> Option<Reader> {
    let typed = T::reader(dtype).ok()?;
    Some(Box::new(move |data| typed.read_one(data).map_or(f64::NAN, widen)))
}

fn damaged(cause: &str) -> ImageError {
    ImageError::damaged("NumPy", cause)
}

fn refusal(why: &str) -> ImageError {
    ImageError::new(ImageErrorKind::Unsupported, format!("this NumPy array is no image: {why}"))
}
