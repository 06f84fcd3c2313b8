//! Any of the other formats, compressed with gzip.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;
use parfocal_hal::Frame;

use super::{Choice, MAX_FILE_BYTES, SIGNATURE_BYTES, decode_chosen, identify};
use crate::{ImageError, ImageErrorKind};

pub(super) const SIGNATURE: &[u8] = &[0x1F, 0x8B];

pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let unpacked = |most| MultiGzDecoder::new(bytes).take(most);
    let damaged = |error| ImageError::damaged("gzip", error);
    let mut start = Vec::new();
    unpacked(SIGNATURE_BYTES).read_to_end(&mut start).map_err(damaged)?;
    if start.starts_with(SIGNATURE) {
        let message = "it was compressed with gzip more than once; unpack it with `gunzip`";
        return Err(ImageError::new(ImageErrorKind::Unsupported, message));
    }
    identify(&start)?;
    // The length that the file states may be false. Measuring it first costs no memory.
    let length = io::copy(&mut unpacked(MAX_FILE_BYTES + 1), &mut io::sink()).map_err(damaged)?;
    if length > MAX_FILE_BYTES {
        let message = "unpacked, it is past the limit of 1 GiB; export one smaller image";
        return Err(ImageError::new(ImageErrorKind::TooLarge, message));
    }
    let mut whole = vec![0; length as usize];
    unpacked(length).read_exact(&mut whole).map_err(damaged)?;
    decode_chosen(&whole, choice)
}
