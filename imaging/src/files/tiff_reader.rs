//! The TIFF library's reader, and its errors.

use std::io::Cursor;

use tiff::TiffError;
use tiff::decoder::Decoder;

use crate::ImageError;

pub(super) type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

pub(super) fn explain(error: TiffError) -> ImageError {
    match error {
        TiffError::UnsupportedError(feature) => {
            ImageError::unsupported(format!("this kind of TIFF is not supported ({feature})"))
        }
        other => ImageError::damaged("TIFF", other),
    }
}
