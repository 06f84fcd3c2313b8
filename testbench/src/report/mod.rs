//! A bench's files.

mod page;
mod plots;
mod rows;
mod table;

use std::fs::File;
use std::path::{Path, PathBuf};

use parfocal_files::output::{self, Replace};
use parfocal_hal::{Error, ErrorKind, Result};

use crate::{Results, Trial};

const TRIALS: &str = "trials.csv";
const RESULTS: &str = "results.json";
const PAGE: &str = "report.html";

/// A folder with `trials.csv`, `results.json` and a self-contained `report.html`.
///
/// Give [`add`](Self::add) to [`Bench::run_with`](crate::Bench::run_with), then call
/// [`finish`](Self::finish).
#[derive(Debug)]
pub struct BenchReport {
    folder: PathBuf,
    rows: csv::Writer<File>,
}

impl BenchReport {
    /// Makes the folder if need be. Refuses one that holds any of the three files.
    pub fn create(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let refuse = |why: String| {
            let message =
                format!("cannot write to {}: {why}; choose another folder", folder.display());
            Error::new(ErrorKind::InvalidInput, message)
        };
        let is_taken = |name: &&str| folder.join(name).symlink_metadata().is_ok();
        if let Some(name) = [TRIALS, RESULTS, PAGE].into_iter().find(is_taken) {
            return Err(refuse(format!("it already holds {name}")));
        }
        let file = std::fs::create_dir_all(folder)
            .and_then(|()| File::create_new(folder.join(TRIALS)))
            .map_err(|error| refuse(error.to_string()))?;
        Ok(Self { folder: folder.into(), rows: csv::Writer::from_writer(file) })
    }

    /// Appends a row to the CSV file.
    pub fn add(&mut self, trial: &Trial) -> Result<()> {
        self.rows.serialize(rows::Row::of(trial)).map_err(|error| self.unwritable(TRIALS, error))
    }

    /// Writes the other two files, and gives the path of the page.
    pub fn finish(mut self, results: &Results) -> Result<PathBuf> {
        self.rows.flush().map_err(|error| self.unwritable(TRIALS, error))?;
        let json = serde_json::to_string_pretty(results);
        self.save(RESULTS, &(json.map_err(|error| self.unwritable(RESULTS, error))? + "\n"))?;
        self.save(PAGE, &page::render(results).map_err(|error| self.unwritable(PAGE, error))?)?;
        Ok(self.folder.join(PAGE))
    }

    fn save(&self, name: &str, text: &str) -> Result<()> {
        output::write(&self.folder.join(name), text.as_bytes(), Replace::Nothing)
    }

    fn unwritable(&self, name: &str, cause: impl std::fmt::Display) -> Error {
        let message = format!("cannot write {}: {cause}", self.folder.join(name).display());
        Error::new(ErrorKind::Device, message)
    }
}
