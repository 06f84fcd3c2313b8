//! The files that `align --out` writes.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use parfocal_align::Outcome;
use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_imaging::{Contrast, Panel, Picture};
use serde_json::Value;

use crate::output::bad_input;

const RESULT: &str = "result.json";
const PICTURE: &str = "before-after.png";
/// The pixels shown of each frame: enough for the pattern of a start 30 µm off.
const VIEW: [usize; 2] = [200, 150];
const ZOOM: u32 = 2;

pub(crate) struct Record {
    folder: PathBuf,
    result: File,
}

impl Record {
    /// Claims the folder before anything moves. Refuses one that holds an earlier run.
    pub(crate) fn create(folder: &Path) -> Result<Self> {
        let refuse = |why: String| {
            bad_input(format!("cannot write to {}: {why}; choose another folder", folder.display()))
        };
        let is_taken = |name: &&str| folder.join(name).symlink_metadata().is_ok();
        if let Some(name) = [RESULT, PICTURE].into_iter().find(is_taken) {
            return Err(refuse(format!("it already holds {name}")));
        }
        let result = std::fs::create_dir_all(folder)
            .and_then(|()| File::create_new(folder.join(RESULT)))
            .map_err(|error| refuse(error.to_string()))?;
        Ok(Self { folder: folder.into(), result })
    }

    /// Writes the result, and the first and last frame side by side, each about its own spot.
    pub(crate) fn save(mut self, outcome: &Outcome, json: &Value) -> Result<PathBuf> {
        writeln!(self.result, "{json:#}").map_err(|error| {
            let path = self.folder.join(RESULT);
            Error::new(ErrorKind::Device, format!("cannot write {}: {error}", path.display()))
        })?;
        let panels = [&outcome.before, &outcome.after].into_iter().flatten().map(|seen| {
            let middle = [seen.frame.width(), seen.frame.height()].map(|side| side as f64 / 2.0);
            let centre = seen.spot().map_or(middle, |spot| spot.centroid);
            Panel::new(seen.signal().pixels()).contrast(Contrast::Log).crop(centre, VIEW).zoom(ZOOM)
        });
        if outcome.before.is_some() {
            let written = Picture::new(panels).write_png(self.folder.join(PICTURE));
            written.map_err(|error| Error::wrap(ErrorKind::Device, error))?;
        }
        Ok(self.folder)
    }
}
