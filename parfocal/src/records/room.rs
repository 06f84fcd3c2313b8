//! Whether a folder has room for a record, so that the run replaces none of the user's files.

use std::path::Path;

use parfocal_hal::Result;
use parfocal_routines::{Ledger, MillProtocol, Routine};

use crate::records::files::{bad_file, cannot_write};
use crate::records::format::{
    ALIGN, CONTINUED, EVENTS, FRAMES, HEADER, IMAGE, PICTURE, REPORT, RESULT,
};

/// The names in `folder` that the record of a run of `kind` needs for itself.
pub(crate) fn in_the_way(folder: &Path, kind: &str) -> Vec<String> {
    let is_needed = |name: &str| {
        [HEADER, EVENTS, FRAMES, RESULT, REPORT, PICTURE].contains(&name)
            || (kind != ALIGN && name == IMAGE)
            || (kind == MillProtocol::NAME && (name == CONTINUED || MillProtocol::keeps(name)))
    };
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let names = entries.map(|entry| entry.file_name().to_string_lossy().into_owned());
    // Windows and macOS take names in any letter case for the same.
    let mut names: Vec<String> = names.filter(|name| is_needed(&name.to_lowercase())).collect();
    names.sort_by_key(|name| (name != HEADER, name.clone()));
    names
}

/// Refuses a `folder` with files in the way of a routine's record, or with `force` removes those.
pub(crate) fn make_room(folder: &Path, kind: &str, force: bool) -> Result<()> {
    let names = in_the_way(folder, kind);
    let Some(first) = names.first() else { return Ok(()) };
    if folder.join(Ledger::FILE).exists() {
        let why =
            "its ledger tells what has been milled, and is never replaced; choose another folder";
        return Err(bad_file(folder, why));
    }
    if !force {
        let fix = "choose another folder, or replace it with --force (force=True in Python)";
        return Err(bad_file(folder, format!("it already holds {first}; {fix}")));
    }
    let frames = folder.join(FRAMES);
    let mut files =
        Vec::from_iter(frames.read_dir().into_iter().flatten().flatten().map(|e| e.path()));
    if frames.is_symlink() || !files.iter().all(|file| is_frame(file)) {
        let why =
            format!("its folder {FRAMES} holds other files than a record's; choose another folder");
        return Err(bad_file(folder, why));
    }
    files.extend(names.iter().map(|name| folder.join(name)));
    for path in files {
        let removed =
            if path.is_dir() { std::fs::remove_dir(&path) } else { std::fs::remove_file(&path) };
        removed.map_err(|error| cannot_write(&path, &error))?;
    }
    Ok(())
}

/// Whether it is named like `00012.ome.tif` or `dark.ome.tif`, or is what a crash has left of one.
fn is_frame(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.strip_suffix(".ome.tif");
    stem.is_some_and(|stem| stem == "dark" || stem.parse::<u32>().is_ok())
        || name.ends_with(parfocal_files::output::DRAFT_ENDING)
}
