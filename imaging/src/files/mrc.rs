//! MRC2014, as cryo-EM programs read it.

use mrc::{Header, Mode, Reader};
use parfocal_hal::Frame;

use super::{Annotations, Choice, check_size, exact_u16, frame_of, positive};
use crate::ImageError;

const HEADER_BYTES: usize = 1024;
/// The header has ten labels of 80 characters.
const LABELS: usize = 10;
const LABEL_BYTES: usize = 80;
const ANGSTROM: f64 = 1e-10;
/// The modes for float32 and uint16.
const MODES: [i32; 2] = [2, 6];
/// It follows the bit depth in our first label, where the mode does not tell that.
const BITS: &str = "-bit";

pub(super) fn is_ours(bytes: &[u8]) -> bool {
    bytes.get(208..211) == Some(b"MAP")
}

/// One image as the bytes of an MRC file: uint16 when the pixels fit exactly, else float32, with
/// row 0 first. Positions, then notes, go into the header's labels as `key=value`, as many as fit
/// into their 800 characters.
pub fn encode_mrc(frame: &Frame, annotations: &Annotations) -> Result<Vec<u8>, ImageError> {
    let [width, height] =
        check_size(frame.width() as u64, frame.height() as u64)?.map(|side| side as i32);
    let (mut header, whole) = (Header::new(), exact_u16(frame));
    (header.nx, header.ny, header.nz, header.mx, header.my, header.mz) =
        (width, height, 1, width, height, 1);
    (header.mode, header.ispg) = (MODES[usize::from(whole.is_some())], 0);
    let pixel = (frame.pixel_size.and_then(positive).unwrap_or(0.0) / ANGSTROM) as f32;
    (header.xlen, header.ylen, header.zlen) = (pixel * width as f32, pixel * height as f32, pixel);
    let values = frame.pixels.mapv(f64::from);
    (header.dmin, header.dmax) =
        frame.pixels.fold((f32::MAX, f32::MIN), |(low, high), v| (low.min(*v), high.max(*v)));
    (header.dmean, header.rms) = (values.mean().unwrap_or(0.0) as f32, values.std(0.0) as f32);
    header.set_nversion(20141);

    let mut labels = vec![format!("Parfocal {}", env!("CARGO_PKG_VERSION"))];
    if let Some(bits) = frame.bit_depth.filter(|bits| whole.is_none() || *bits != 16) {
        labels[0] += &format!(" {bits}{BITS}");
    }
    for (key, value) in annotations.positions.iter().chain(&annotations.notes) {
        let entry = format!("{key}={value}").replace(|c: char| !c.is_ascii_graphic(), "_");
        match labels.last_mut().filter(|label| label.len() + entry.len() < LABEL_BYTES) {
            Some(label) => *label += &format!(" {entry}"),
            None if entry.len() <= LABEL_BYTES => labels.push(entry),
            None => {}
        }
    }
    labels.iter().take(LABELS).for_each(|label| header.add_label(label));

    let mut bytes = [0; HEADER_BYTES];
    header.encode_to_bytes(&mut bytes);
    Ok(match whole {
        Some(pixels) => {
            bytes.into_iter().chain(pixels.into_iter().flat_map(u16::to_le_bytes)).collect()
        }
        None => {
            bytes.into_iter().chain(frame.pixels.iter().flat_map(|v| v.to_le_bytes())).collect()
        }
    })
}

/// Each section is an image.
pub(super) fn decode(bytes: &[u8], choice: Choice) -> Result<Frame, ImageError> {
    let damaged = |error: mrc::Error| ImageError::damaged("MRC", error);
    let (reader, _) = Reader::from_bytes_permissive(bytes.into()).map_err(damaged)?;
    let header = *reader.header();
    let size = check_size(header.nx.max(0) as u64, header.ny.max(0) as u64)?;
    let index = choice.in_stack(header.nz.max(0) as u64, size)?;
    let section = reader.convert::<f32>().slices().nth(index as usize);
    let missing = || ImageError::damaged("MRC", "a section is missing");
    let mut frame = frame_of(section.ok_or_else(missing)?.map_err(damaged)?.data, size, "MRC")?;
    frame.pixel_size = positive(f64::from(header.xlen) / f64::from(header.mx) * ANGSTROM);
    frame.bit_depth = match reader.mode() {
        // IMOD and SerialEM keep bytes unsigned unless their header says otherwise.
        Mode::Int8 if header.detect_imod().is_some_and(|imod| !imod.bytes_are_signed) => {
            frame.pixels.mapv_inplace(|value| value.rem_euclid(256.0));
            Some(8)
        }
        Mode::Int8 => Some(7),
        Mode::Int16 => Some(15),
        Mode::Uint16 => Some(16),
        Mode::Packed4Bit => Some(4),
        _ => None,
    };
    frame.bit_depth = labelled_bit_depth(&header).or(frame.bit_depth);
    Ok(frame)
}

fn labelled_bit_depth(header: &Header) -> Option<u8> {
    let first = String::from_utf8_lossy(&header.label[..LABEL_BYTES]);
    let mut words = first.strip_prefix("Parfocal ")?.split([' ', '\0']);
    words.nth(1)?.strip_suffix(BITS)?.parse().ok()
}
