//! Reading and writing the files of records, and the errors of both.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

pub(crate) use parfocal_files::output::write_whole;
use parfocal_hal::{Error, ErrorKind, Result};

/// Reads a file of at most `limit` bytes; `None` if it does not exist.
pub(crate) fn read_if_present(path: &Path, limit: u64) -> Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)) {
        Ok(length) if length as u64 > limit => {
            Err(bad_file(path, format!("it is over the limit of {limit} bytes")))
        }
        Ok(_) => Ok(Some(bytes)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(bad_file(path, error)),
    }
}

/// Runs `work`, which may wait for the disk, without holding up the thread that drives the hardware.
/// If dropped, the work goes on.
pub async fn on_another_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let ended = tokio::task::spawn_blocking(work).await;
    ended.unwrap_or_else(|panic| Err(Error::wrap(ErrorKind::Device, panic)))
}

pub(crate) fn bad_file(path: &Path, why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::InvalidInput, format!("cannot use {}: {why}", path.display()))
}

pub(crate) fn too_new(path: &Path, found: u64, newest: u32) -> Error {
    let why = format!("its format {found} is newer than this program, which reads up to {newest}");
    bad_file(path, why).with_note("update Parfocal")
}

pub(crate) fn cannot_write(path: &Path, error: &io::Error) -> Error {
    let fix = match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
            "the disk is full: free some space"
        }
        _ => "check the folder, or choose another",
    };
    Error::new(ErrorKind::Device, format!("cannot write {}: {error}; {fix}", path.display()))
}
