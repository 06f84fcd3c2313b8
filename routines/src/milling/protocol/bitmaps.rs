//! The images that a protocol's bitmaps name. Each is held once, however many stages name it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ndarray::Array2;
use parfocal_hal::{Result, invalid};
use parfocal_imaging::read_doses;

/// The most pixels in all of them: 512 MB, or eight images of the largest size.
const MOST_PIXELS: usize = 8 * 4096 * 4096;

pub(super) struct Bitmaps<'a> {
    /// The protocol's folder, from which their paths count.
    folder: &'a Path,
    read: BTreeMap<PathBuf, Arc<Array2<f32>>>,
}

impl<'a> Bitmaps<'a> {
    pub(super) fn in_folder(folder: &'a Path) -> Self {
        Self { folder, read: BTreeMap::new() }
    }

    pub(super) fn doses(&mut self, path: &str) -> Result<Arc<Array2<f32>>> {
        let path = self.folder.join(path);
        let file = path.canonicalize().unwrap_or_else(|_| path.clone());
        if let Some(doses) = self.read.get(&file) {
            return Ok(doses.clone());
        }
        let doses = Arc::new(read_doses(&path).map_err(|error| invalid(error.to_string()))?);
        self.read.insert(file, doses.clone());
        if self.read.values().map(|doses| doses.len()).sum::<usize>() > MOST_PIXELS {
            return Err(invalid(format!(
                "the bitmaps have over {MOST_PIXELS} pixels in all; use smaller ones, or choose some of the tasks"
            )));
        }
        Ok(doses)
    }
}
