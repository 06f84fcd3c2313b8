//! `samples.npy`: a NumPy array of records, which grows in place.
//!
//! A record is written first and counted in the header afterwards, so NumPy can open the file at
//! any moment, and a crash costs only the record under way.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use parfocal_hal::{Error, ErrorKind, Frame, Result};
use serde::{Deserialize, Serialize};

use crate::records::files::{bad_file, cannot_write};

/// Version 1.0 of the NPY format.
const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
/// Bytes before the first record: a multiple of 64 with room for any count.
const HEADER: usize = 256;
/// Bytes of a record before its pixels: the index, three offsets and the exposure.
const LABELS: u64 = 5 * 8;
const COUNT_KEY: &str = "'shape': (";

/// What all frames of a data set have in common.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct FrameFormat {
    height: u32,
    width: u32,
    /// Whether pixels are stored as `uint16`, rather than `float32`.
    integer: bool,
    pub(super) binning: u32,
    pixel_size: Option<f64>,
    bit_depth: Option<u8>,
}

impl FrameFormat {
    pub(super) fn of(frame: &Frame) -> Self {
        let Frame { binning, pixel_size, bit_depth, .. } = *frame;
        let integer = bit_depth.is_some_and(|bits| bits <= 16) && fits_u16(frame);
        let (height, width) = (frame.height() as u32, frame.width() as u32);
        Self { height, width, integer, binning, pixel_size, bit_depth }
    }

    fn record_bytes(&self) -> u64 {
        let pixels = u64::from(self.height) * u64::from(self.width);
        pixels.saturating_mul(if self.integer { 2 } else { 4 }).saturating_add(LABELS)
    }

    fn header(&self, count: u64) -> Vec<u8> {
        let Self { height, width, .. } = self;
        let pixel = if self.integer { "<u2" } else { "<f4" };
        let text = format!(
            "{{'descr': [('index', '<u8'), ('offset', '<f8', (3,)), ('exposure', '<f8'), \
             ('frame', '{pixel}', ({height}, {width}))], 'fortran_order': False, \
             {COUNT_KEY}{count},), }}"
        );
        let length = HEADER - MAGIC.len() - 2;
        let text = format!("{text:0$}\n", length - 1);
        [MAGIC, &(length as u16).to_le_bytes(), text.as_bytes()].concat()
    }
}

/// The file, locked against other writers.
#[derive(Debug)]
pub(super) struct Samples {
    path: PathBuf,
    file: File,
    _claim: File,
    pub(super) count: u64,
    /// The plan's index after that of the last record.
    pub(super) next: u64,
    /// Seconds for which an earlier run exposed its last frame; 0 if there is none, or it is unknown.
    pub(super) earlier_exposure: f64,
}

impl Samples {
    pub(super) fn lock(path: &Path) -> Result<Self> {
        let open = |path: &Path| {
            let file =
                File::options().read(true).write(true).create(true).truncate(false).open(path);
            file.map_err(|error| bad_file(path, error))
        };
        // On Windows a lock on the samples themselves would keep NumPy from reading them.
        let (file, claim) = (open(path)?, open(&path.with_extension("lock"))?);
        if let Err(TryLockError::WouldBlock) = claim.try_lock() {
            let message = format!("{} is being written; wait, or pause that run", path.display());
            return Err(Error::new(ErrorKind::Busy, message));
        }
        Ok(Self {
            path: path.into(),
            file,
            _claim: claim,
            count: 0,
            next: 0,
            earlier_exposure: 0.0,
        })
    }

    /// Finds the end of the records that an earlier run counted.
    pub(super) fn resume(&mut self, format: &FrameFormat) -> Result<()> {
        let mut read = || {
            let length = self.file.metadata().ok()?.len();
            if length == 0 {
                return Some((0, 0));
            }
            let mut header = [0; HEADER];
            self.file.read_exact(&mut header).ok()?;
            let text = String::from_utf8_lossy(&header);
            let count: u64 = text.split_once(COUNT_KEY)?.1.split_once(',')?.0.parse().ok()?;
            let end = count.checked_mul(format.record_bytes())?.checked_add(HEADER as u64)?;
            (header[..] == format.header(count) && end <= length).then_some(())?;
            if count == 0 {
                return Some((0, 0));
            }
            let mut labels = [0; LABELS as usize];
            self.file.seek(SeekFrom::Start(end - format.record_bytes())).ok()?;
            self.file.read_exact(&mut labels).ok()?;
            self.earlier_exposure = f64::from_le_bytes(*labels.last_chunk()?);
            Some((
                count,
                u64::from_le_bytes(*labels.first_chunk()?)
                    .checked_add(1)
                    .filter(|next| *next >= count)?,
            ))
        };
        let found = read();
        (self.count, self.next) =
            found.ok_or_else(|| bad_file(&self.path, "it is damaged; choose another folder"))?;
        Ok(())
    }

    /// With `sync`, the record is on the disk before it is counted, which also survives a power cut.
    pub(super) fn append(
        &mut self,
        format: &FrameFormat,
        (index, offset): (u64, [f64; 3]),
        frame: &Frame,
        sync: bool,
    ) -> Result<()> {
        let fits = frame.pixels.dim() == (format.height as usize, format.width as usize)
            && frame.binning == format.binning
            && (!format.integer || fits_u16(frame));
        if !fits {
            let message = "a frame differs from the first in size, binning or type of pixel; put \
                           the camera's settings back, or choose another folder";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let mut record = index.to_le_bytes().to_vec();
        let labels = offset.into_iter().chain([frame.exposure.as_secs_f64()]);
        record.extend(labels.flat_map(f64::to_le_bytes));
        match format.integer {
            true => record.extend(frame.pixels.iter().flat_map(|&it| (it as u16).to_le_bytes())),
            false => record.extend(frame.pixels.iter().flat_map(|it| it.to_le_bytes())),
        }
        self.write(format, &record, sync).map_err(|error| cannot_write(&self.path, &error))?;
        (self.count, self.next) = (self.count + 1, index + 1);
        Ok(())
    }

    fn write(&mut self, format: &FrameFormat, record: &[u8], sync: bool) -> io::Result<()> {
        if self.count == 0 {
            self.write_at(0, &format.header(0))?;
        }
        self.write_at(HEADER as u64 + self.count * format.record_bytes(), record)?;
        if sync {
            self.file.sync_data()?;
        }
        self.write_at(0, &format.header(self.count + 1))
    }

    fn write_at(&mut self, place: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(place))?;
        self.file.write_all(bytes)
    }
}

/// Whether every pixel is a whole number from 0 to 65,535.
fn fits_u16(frame: &Frame) -> bool {
    frame.pixels.iter().all(|&value| f32::from(value as u16) == value)
}
