//! The images that a scenario names as its camera's background.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use ndarray::Array2;
use parfocal_imaging::{ImageError, read_image};

type Counts = Arc<Array2<f32>>;

/// Reads each image once, for all trials.
#[derive(Debug, Clone, Default)]
pub(super) struct Backgrounds {
    /// Where a relative path starts.
    folder: PathBuf,
    read: Arc<Mutex<BTreeMap<PathBuf, Counts>>>,
}

impl Backgrounds {
    /// For the scenario in `file`, whose paths start at its own folder.
    pub(super) fn beside(file: &Path) -> Self {
        Self { folder: file.parent().unwrap_or(file).into(), ..Self::default() }
    }

    pub(super) fn counts(&self, path: &Path) -> Result<Counts, ImageError> {
        let mut read = parfocal_hal::lock(&self.read);
        if let Some(counts) = read.get(path) {
            return Ok(counts.clone());
        }
        let counts = Arc::new(read_image(self.folder.join(path))?.pixels);
        read.insert(path.into(), counts.clone());
        Ok(counts)
    }
}
