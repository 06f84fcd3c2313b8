//! Where things go unless the user says otherwise.

use std::io;
use std::path::{Path, PathBuf};

use parfocal_hal::{Error, ErrorKind, Result};

use crate::records::files::{bad_file, cannot_write};

const RUNS: &str = "runs";
const JOURNALS: &str = "journals";

/// `PARFOCAL_DATA` if it is set, else `parfocal` in the user's data directory.
pub fn data_folder() -> Result<PathBuf> {
    let chosen = std::env::var_os("PARFOCAL_DATA").filter(|value| !value.is_empty());
    chosen.map(PathBuf::from).or_else(|| Some(dirs::data_local_dir()?.join("parfocal"))).ok_or_else(
        || {
            let message = "this user has no data directory; set PARFOCAL_DATA to a folder";
            Error::new(ErrorKind::InvalidInput, message)
        },
    )
}

/// The saved state of the instrument described by the file `instrument`. Files of the same name in
/// different folders are different instruments.
pub fn state_file(instrument: &Path) -> Result<PathBuf> {
    Ok(data_folder()?.join("state").join(unique_name(instrument)? + ".sqlite"))
}

/// The journal of the instrument described by the file `instrument`, in the `data` folder.
pub(crate) fn journal_file(data: &Path, instrument: &Path) -> Result<PathBuf> {
    Ok(data.join(JOURNALS).join(unique_name(instrument)? + ".json"))
}

/// Every journal in the `data` folder.
pub(crate) fn journal_files(data: &Path) -> Vec<PathBuf> {
    let entries = data.join(JOURNALS).read_dir().into_iter().flatten().flatten();
    let is_whole = |path: &PathBuf| path.extension().is_some_and(|end| end == "json");
    entries.map(|entry| entry.path()).filter(is_whole).collect()
}

fn unique_name(instrument: &Path) -> Result<String> {
    let path = instrument.canonicalize().map_err(|error| bad_file(instrument, error))?;
    // FNV-1a, since the standard hasher may change with the compiler and so lose the file.
    let mix = |hash: u32, byte: u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = path.to_string_lossy().bytes().fold(0x811c_9dc5, mix);
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(format!("{stem}-{hash:08x}"))
}

/// Makes a new folder for a run of `kind` among the runs of the `data` folder, named by the local
/// date and time.
pub(crate) fn dated_folder(data: &Path, kind: &str) -> Result<PathBuf> {
    let runs = data.join(RUNS);
    std::fs::create_dir_all(&runs).map_err(|error| cannot_write(&runs, &error))?;
    let kind: String = kind.chars().filter(|c| c.is_alphanumeric() || *c == '-').collect();
    let name = format!("{}-{kind}", jiff::Zoned::now().strftime("%Y-%m-%d-%H%M%S"));
    let mut folder = runs.join(&name);
    for number in 2.. {
        match std::fs::create_dir(&folder) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                folder = runs.join(format!("{name}-{number}"));
            }
            Err(error) => return Err(cannot_write(&folder, &error)),
            Ok(()) => break,
        }
    }
    Ok(folder)
}

/// The folders that hold the records in `data`, newest first.
pub fn dated_folders(data: &Path) -> Vec<PathBuf> {
    let entries = data.join(RUNS).read_dir().into_iter().flatten().flatten();
    let mut folders: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    folders.sort_by(|a, b| b.cmp(a));
    folders
}
