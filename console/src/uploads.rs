//! Files that a browser has sent. A browser never names a path on this computer.

use std::io::Write;
use std::sync::{Arc, Mutex};

use parfocal_hal::{Error, ErrorKind, Result, invalid};
use tempfile::NamedTempFile;

use crate::ids;

/// The most files that one routine can be given.
const MOST_KEPT: usize = 4;

/// The latest files that were sent for a routine. An earlier one goes once nothing uses it.
#[derive(Default)]
pub(crate) struct Uploads(Mutex<Vec<Arc<NamedTempFile>>>);

impl Uploads {
    /// Writes `content` to the disk, and gives the id that stands for it.
    pub(crate) fn keep(&self, content: &[u8]) -> Result<String> {
        let file = Arc::new(temporary_file(content)?);
        let id = ids::id(file.path());
        let mut kept = parfocal_hal::lock(&self.0);
        kept.insert(0, file);
        kept.truncate(MOST_KEPT);
        Ok(id)
    }

    pub(crate) fn find(&self, id: &str) -> Result<Arc<NamedTempFile>> {
        let latest = parfocal_hal::lock(&self.0).clone();
        let missing = || invalid("no such file was uploaded; choose it again");
        latest.into_iter().find(|file| ids::id(file.path()) == id).ok_or_else(missing)
    }
}

pub(crate) fn temporary_file(content: &[u8]) -> Result<NamedTempFile> {
    let written = NamedTempFile::new().and_then(|mut file| file.write_all(content).map(|()| file));
    written.map_err(|error| {
        Error::new(ErrorKind::Device, format!("cannot write to the temporary folder: {error}"))
    })
}

/// `error`, calling `file` by `name`, since the operator has never heard of a temporary file.
pub(crate) fn rename(error: &Error, file: &NamedTempFile, name: &str) -> Error {
    Error::new(error.kind(), error.to_string().replace(&*file.path().to_string_lossy(), name))
}
