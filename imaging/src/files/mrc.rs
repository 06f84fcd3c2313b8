//! MRC2014, as cryo-EM programs read it.

use mrc::{Header, Reader};
use parfocal_hal::Frame;

use super::{Annotations, check_size, exact_u16, frame_of, positive};
use crate::ImageError;

const HEADER_BYTES: usize = 1024;
/// The header has ten labels of 80 characters.
const LABELS: usize = 10;
const LABEL_BYTES: usize = 80;
const ANGSTROM: f64 = 1e-10;
/// The modes for float32 and uint16.
const MODES: [i32; 2] = [2, 6];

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

/// The first section.
pub(super) fn decode(bytes: &[u8]) -> Result<Frame, ImageError> {
    let damaged = |error: mrc::Error| ImageError::damaged("MRC", error);
    let (reader, _) = Reader::from_bytes_permissive(bytes.into()).map_err(damaged)?;
    let header = *reader.header();
    let size = check_size(header.nx.max(0) as u64, header.ny.max(0) as u64)?;
    let first = reader.convert::<f32>().slices().next();
    let first =
        first.ok_or_else(|| ImageError::damaged("MRC", "it has no section"))?.map_err(damaged)?;
    let mut frame = frame_of(first.data, size, "MRC")?;
    frame.pixel_size = positive(f64::from(header.xlen) / f64::from(header.mx) * ANGSTROM);
    Ok(frame)
}
