//! Formats that microscopists have and we do not read: what each is called, and how to convert it.

use crate::{ImageError, ImageErrorKind};

const BY_HYPERSPY: &str = "or convert it in Python with \
    `import hyperspy.api as hs; hs.load(FILE).save(\"image.tif\")`";

/// Why a file that starts with `bytes` is not read.
pub(super) fn refusal(bytes: &[u8]) -> ImageError {
    let exported = |program: &str| format!("export it from {program} as TIFF, {BY_HYPERSPY}");
    match bytes {
        // The version, the file's length, and 0 or 1 for the order of bytes.
        [0, 0, 0, 3, _, _, _, _, 0, 0, 0, 0 | 1, ..] => {
            named("a Gatan dm3 file", &exported("DigitalMicrograph"))
        }
        [0, 0, 0, 4, _, _, _, _, _, _, _, _, 0, 0, 0, 0 | 1, ..] => {
            named("a Gatan dm4 file", &exported("DigitalMicrograph"))
        }
        [b'I', b'I', 0x97, 0x01, ..] => named("a TIA .ser file", &exported("TIA")),
        [b'J', b'K', 0, 2, ..] => named("a TIA .emi file", &exported("TIA")),
        _ if bytes.starts_with(b"Andor Technology") || bytes.starts_with(b"Oriel Instruments") => {
            let fix = "export it from Solis as TIFF, or convert it in Python with \
                `numpy.save(\"image.npy\", sif_parser.np_open(FILE)[0])`";
            named("an Andor .sif file", fix)
        }
        [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..] => named("a BMP file", "save it as TIFF or PNG"),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => named("a bzip2 file", "unpack it with `bunzip2`"),
        [b'P', b'K', 3, 4, ..] => named("a zip or .npz archive", "unpack the image from it"),
        _ => {
            ImageError::unsupported("this is not a TIFF, PNG, JPEG, MRC, NumPy or Odemis HDF5 file")
        }
    }
}

/// For HDF5 in the layout of Velox or of Berkeley.
pub(super) fn emd() -> ImageError {
    named("an .emd file", &format!("export it from Velox as TIFF, {BY_HYPERSPY}"))
}

fn named(what: &str, fix: &str) -> ImageError {
    let message = format!("this is {what}, which Parfocal does not read; {fix}");
    ImageError::new(ImageErrorKind::Unsupported, message)
}
