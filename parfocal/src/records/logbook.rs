//! The files of milling in a record: its ledger, and the way from one run to the next.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use parfocal_hal::{Position, Result, invalid};
use parfocal_imaging::read_image;
use parfocal_routines::{Ledger, Logbook, Resume};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::State;
use super::files::{bad_file, cannot_write, read_if_present, too_new, write_whole};
use super::format::CONTINUED;

/// Bytes of a ledger that are read: several times the largest protocol's.
const LARGEST_LEDGER: u64 = 64 << 20;
/// The most runs that can follow from one.
const MOST_RESUMES: usize = 1000;
/// The most earlier runs at one place that are looked at. Each brings an image into memory.
const MOST_VISITS: usize = 20;
/// The kind under which the saved state lists where runs have milled.
const SITE: &str = "milling";

/// The ledger in the record `folder`, if milling began there.
pub(crate) fn read_ledger(folder: &Path) -> Result<Option<Ledger>> {
    let path = folder.join(Ledger::FILE);
    let ledger = read_versioned(&path)?.map(serde_json::from_value).transpose();
    ledger.map_err(|error| bad_file(&path, error))
}

fn read_versioned(path: &Path) -> Result<Option<Value>> {
    let Some(bytes) = read_if_present(path, LARGEST_LEDGER)? else { return Ok(None) };
    let value: Value = serde_json::from_slice(&bytes).map_err(|error| bad_file(path, error))?;
    match value["format"].as_u64() {
        Some(found) if found > Ledger::FORMAT.into() => Err(too_new(path, found, Ledger::FORMAT)),
        _ => Ok(Some(value)),
    }
}

/// What the run in `folder` and those that have resumed it have left.
pub(crate) fn left_by_latest(folder: &Path) -> Result<Resume> {
    left_by(&latest_of(folder)?)
}

/// The last of the runs that have followed from the one in `folder`. Only its ledger is complete.
fn latest_of(folder: &Path) -> Result<PathBuf> {
    let mut folder = folder.to_owned();
    for _ in 0..MOST_RESUMES {
        let Some(note) = read_versioned(&folder.join(CONTINUED))? else { return Ok(folder) };
        let next = PathBuf::from(note["record"].as_str().unwrap_or_default());
        if !next.join(Ledger::FILE).is_file() {
            let why = format!(
                "it was resumed as {}, which is gone; resume that record where it is now",
                next.display()
            );
            return Err(bad_file(&folder, why));
        }
        folder = next;
    }
    Err(bad_file(&folder, format!("it has been resumed over {MOST_RESUMES} times")))
}

fn left_by(folder: &Path) -> Result<Resume> {
    let ledger = read_ledger(folder)?;
    let ledger = ledger
        .ok_or_else(|| bad_file(folder, "it is not the record of a run that began to mill"))?;
    let reference =
        Some(folder.join(Ledger::REFERENCE)).filter(|path| path.exists()).map(read_image);
    let reference = reference.transpose().map_err(|error| invalid(error.to_string()))?;
    Ok(Resume::new(ledger, reference).with_record(folder.to_string_lossy().into_owned()))
}

/// Where a run has milled. Its name in the saved state is a number, which is higher for a later run.
#[derive(Serialize, Deserialize)]
struct Site {
    record: String,
    position: Position,
}

/// A [`Logbook`] in the run's record.
#[derive(Debug)]
pub(crate) struct RecordLogbook {
    own: PathBuf,
    /// The record that this run resumes.
    earlier: OnceLock<PathBuf>,
    state: Option<State>,
    /// Whether the saved state has this run's [`Site`].
    is_listed: AtomicBool,
}

impl RecordLogbook {
    pub(crate) fn new(record: &Path, state: Option<State>) -> Self {
        Self {
            own: record.into(),
            earlier: OnceLock::new(),
            state,
            is_listed: AtomicBool::new(false),
        }
    }

    /// Lists the run in `folder` in the saved state, so that the next one at this place finds it.
    fn list(&self, folder: &Path) -> Result<()> {
        let Some(state) = &self.state else { return Ok(()) };
        let Some(ledger) = read_ledger(folder)? else { return Ok(()) };
        let whole = std::path::absolute(folder).unwrap_or_else(|_| folder.into());
        let site = Site { record: whole.to_string_lossy().into_owned(), position: ledger.position };
        let number = state.list::<Value>(SITE)?.len() + 1;
        state.put(SITE, &format!("{number:09}"), &site)
    }
}

impl Logbook for RecordLogbook {
    fn continues(&self, earlier: &Resume) {
        if let Some(record) = earlier.record() {
            self.earlier.get_or_init(|| record.into());
        }
    }

    fn earlier_runs(&self, is_here: &dyn Fn(&Position) -> bool) -> Result<Vec<Resume>> {
        let Some(state) = &self.state else { return Ok(Vec::new()) };
        let sites = state.list::<Site>(SITE)?.into_values().rev();
        let folders =
            sites.filter(|site| is_here(&site.position)).map(|site| PathBuf::from(site.record));
        // A record that the user has deleted or moved has nothing more to tell.
        let folders = folders.filter(|folder| folder.join(Ledger::FILE).is_file());
        folders.take(MOST_VISITS).map(|folder| left_by(&folder)).collect()
    }

    fn keep(&self, file: &str, bytes: &[u8]) -> Result<()> {
        let write = |path: PathBuf, bytes: &[u8]| {
            write_whole(&path, bytes).map_err(|error| cannot_write(&path, &error))
        };
        let own = &self.own;
        write(own.join(file), bytes)?;
        if file == Ledger::FILE && !self.is_listed.swap(true, Ordering::SeqCst) {
            self.list(own)?;
        }
        // Resuming the earlier record once more must not mill again what this run finishes.
        match self.earlier.get().map(|earlier| earlier.join(CONTINUED)) {
            Some(note) if file == Ledger::FILE && !note.exists() => {
                let whole = std::path::absolute(own).unwrap_or_else(|_| own.clone());
                let text = json!({ "format": Ledger::FORMAT, "record": whole.to_string_lossy() });
                write(note, format!("{text:#}\n").as_bytes())
            }
            _ => Ok(()),
        }
    }
}
