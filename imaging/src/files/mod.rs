//! Image files: telling formats apart, size limits, and saving without losing anything.

mod choice;
mod doses;
mod gzip;
mod jpeg;
mod mrc;
mod npy;
mod odemis;
mod ome;
mod pages;
mod palette;
mod picture;
mod png;
mod preview;
mod seal;
mod sketch;
mod tiff;
mod tiff_reader;
mod unread;
mod vendors;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::{Duration, SystemTime};

use ndarray::Array2;
use parfocal_files::output::{self, Replace};
use parfocal_hal::Frame;

use self::choice::Choice;
pub use self::doses::read_doses;
pub use self::mrc::encode_mrc;
pub use self::ome::Annotations;
pub use self::picture::{Contrast, Panel, Picture};
pub use self::png::encode_png;
pub use self::preview::encode_preview;
pub use self::seal::{is_sealed, seal};
pub use self::sketch::Sketch;
pub use self::tiff::encode_ome_tiff;
pub use self::vendors::shared_rows;
use crate::{ImageError, ImageErrorKind};

/// Most pixels in an image that is read or written: 8192 x 8192, or 256 MiB as a frame.
pub const MAX_PIXELS: u64 = 1 << 26;
/// Most bytes in a file that is read, and in its decompressed samples.
pub(crate) const MAX_FILE_BYTES: u64 = 1 << 30;
/// Enough of a file's start to tell its format.
const SIGNATURE_BYTES: u64 = 216;

type Decoder = fn(&[u8], Choice) -> Result<Frame, ImageError>;

/// Reads the image in a TIFF, PNG, JPEG, MRC, NumPy or Odemis HDF5 file, which may be
/// compressed with gzip. They are told apart by content.
///
/// A file that holds several images is refused with a list of them, unless `path` ends in the number
/// of one, like `stack.tif#2`.
///
/// Exposure, binning, pixel size, bit depth and time come from the file where it has them. An image
/// from a microscope of Thermo Fisher, Zeiss, Tescan or JEOL comes without its data bar. The last two
/// keep their settings in a text file beside the image, which is read too.
pub fn read_image(path: impl AsRef<Path>) -> Result<Frame, ImageError> {
    let (path, choice) = Choice::in_path(path.as_ref());
    let path = path.as_path();
    let frame = load(path).and_then(|bytes| decode_chosen(&bytes, choice));
    let mut frame = frame.map_err(|error| error.at(path))?;
    // An image that states its own scale has lost its bar already, or was made from the original.
    if frame.pixel_size.is_none()
        && let Some(scan) = vendors::beside(path, &frame)
    {
        scan.apply(&mut frame);
    }
    Ok(frame)
}

/// [`read_image`] for a file that is already in memory.
pub fn decode_image(bytes: &[u8]) -> Result<Frame, ImageError> {
    decode_chosen(bytes, Choice::default())
}

/// The notes that [`Annotations`] have put into an OME-TIFF.
pub fn read_notes(path: &Path) -> Result<BTreeMap<String, String>, ImageError> {
    let description = load(path).and_then(|bytes| tiff::description(&bytes));
    Ok(ome::notes(&description.map_err(|error| error.at(path))?))
}

fn decode_chosen(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let (format, decode) = identify(bytes)?;
    // The decoders are other people's code, and a corrupt file must not end an alignment.
    std::panic::catch_unwind(|| decode(bytes, choice))
        .unwrap_or_else(|_| Err(ImageError::damaged(format, "its structure is inconsistent")))
}

/// [`encode_ome_tiff`], [`encode_mrc`] or [`encode_png`], as the extension of `path` says. PNG holds
/// only the pixels.
pub fn encode_image(
    path: &Path,
    frame: &Frame,
    annotations: &Annotations,
) -> Result<Vec<u8>, ImageError> {
    let bytes = match path.extension().map(|e| e.to_string_lossy().to_ascii_lowercase()).as_deref()
    {
        Some("tif" | "tiff") => encode_ome_tiff(frame, annotations),
        Some("mrc") => encode_mrc(frame, annotations),
        Some("png") => encode_png(frame),
        _ => Err(ImageError::unwritable("the name must end in .tif, .tiff, .mrc or .png")),
    };
    bytes.map_err(|error| error.at(path))
}

/// Writes [`encode_image`] to a new file, which is whole or absent. It never replaces one.
pub fn write_image(
    path: impl AsRef<Path>,
    frame: &Frame,
    annotations: &Annotations,
) -> Result<(), ImageError> {
    save(path.as_ref(), encode_image(path.as_ref(), frame, annotations))
}

/// Writes [`encode_ome_tiff`] to a new file.
pub fn write_ome_tiff(
    path: impl AsRef<Path>,
    frame: &Frame,
    annotations: &Annotations,
) -> Result<(), ImageError> {
    save(path.as_ref(), encode_ome_tiff(frame, annotations))
}

/// Writes [`encode_png`] to a new file.
pub fn write_png(path: impl AsRef<Path>, frame: &Frame) -> Result<(), ImageError> {
    save(path.as_ref(), encode_png(frame))
}

fn identify(bytes: &[u8]) -> Result<(&'static str, Decoder), ImageError> {
    match bytes {
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Ok(("TIFF", tiff::decode)),
        [0x89, b'P', b'N', b'G', ..] => Ok(("PNG", png::decode)),
        [0x89, b'H', b'D', b'F', ..] => Ok(("HDF5", odemis::decode)),
        _ if mrc::is_ours(bytes) => Ok(("MRC", mrc::decode)),
        [0xFF, 0xD8, 0xFF, ..] => Ok(("JPEG", jpeg::decode)),
        _ if bytes.starts_with(npy::SIGNATURE) => Ok(("NumPy", npy::decode)),
        _ if bytes.starts_with(gzip::SIGNATURE) => Ok(("gzip", gzip::decode)),
        [] => Err(ImageError::new(ImageErrorKind::Damaged, "the file is empty; export it again")),
        _ => Err(unread::refusal(bytes)),
    }
}

fn load(path: &Path) -> Result<Vec<u8>, ImageError> {
    let refused = |error| ImageError::new(ImageErrorKind::Io, format!("cannot read it: {error}"));
    let file = File::open(path).map_err(refused)?;
    let mut bytes = Vec::new();
    (&file).take(SIGNATURE_BYTES).read_to_end(&mut bytes).map_err(refused)?;
    identify(&bytes)?;
    check_bytes(file.metadata().map_err(refused)?.len())?;
    // A pipe reports no length.
    file.take(MAX_FILE_BYTES).read_to_end(&mut bytes).map_err(refused)?;
    check_bytes(bytes.len() as u64)?;
    Ok(bytes)
}

fn save(path: &Path, bytes: Result<Vec<u8>, ImageError>) -> Result<(), ImageError> {
    let bytes = bytes.map_err(|error| error.at(path))?;
    if output::check(path, Replace::Nothing).is_err() {
        let message = "it exists already; choose another name, or remove it first";
        return Err(ImageError::new(ImageErrorKind::Exists, message).at(path));
    }
    output::write(path, &bytes, Replace::Nothing)
        .map_err(|error| ImageError::new(ImageErrorKind::Io, error))
}

fn check_bytes(bytes: u64) -> Result<(), ImageError> {
    if bytes <= MAX_FILE_BYTES {
        return Ok(());
    }
    let message = format!("{bytes} bytes are past the limit of 1 GiB; export one smaller image");
    Err(ImageError::new(ImageErrorKind::TooLarge, message))
}

/// Refuses an empty or oversized image before anything is allocated for it.
fn check_size(width: u64, height: u64) -> Result<[u32; 2], ImageError> {
    let size = format!("the image is {width} x {height} pixels");
    match width.saturating_mul(height) {
        0 => Err(ImageError::new(ImageErrorKind::Unsupported, format!("{size}, which is empty"))),
        1..=MAX_PIXELS => Ok([width as u32, height as u32]),
        _ => Err(ImageError::new(
            ImageErrorKind::TooLarge,
            format!("{size}, past the limit of {MAX_PIXELS} (8192 x 8192); crop or bin it"),
        )),
    }
}

fn frame_of(
    pixels: Vec<f32>,
    [width, height]: [u32; 2],
    format: &str,
) -> Result<Frame, ImageError> {
    Array2::from_shape_vec((height as usize, width as usize), pixels)
        .map(Frame::new)
        .map_err(|_| ImageError::damaged(format, "its pixels do not match its size"))
}

/// Grey from a pixel's channels: the mean of the colours, which is linear in light. Alpha is dropped.
fn grey(colours: usize, channel: impl Fn(usize) -> f64) -> f32 {
    ((0..colours).map(channel).sum::<f64>() / colours as f64) as f32
}

/// The pixels in row order, if all of them are whole numbers from 0 to 65535.
fn exact_u16(frame: &Frame) -> Option<Vec<u16>> {
    frame.pixels.iter().map(|&v| Some(v as u16).filter(|&n| f32::from(n) == v)).collect()
}

fn positive(value: f64) -> Option<f64> {
    (value.is_finite() && value > 0.0).then_some(value)
}

fn duration(seconds: f64) -> Option<Duration> {
    Duration::try_from_secs_f64(seconds).ok()
}

fn unix_time(seconds: f64) -> Option<SystemTime> {
    SystemTime::UNIX_EPOCH.checked_add(duration(seconds)?)
}
