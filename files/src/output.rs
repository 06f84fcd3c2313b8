//! The one rule for every file that Parfocal writes.
//!
//! A file is whole or absent. One that is there already is replaced only if it is provably an
//! earlier result of the same kind, which can be made again, or if the user has forced that.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use parfocal_hal::{Error, ErrorKind, Result, invalid};

/// How the name of an unfinished file ends. Only a crash leaves one behind.
pub const DRAFT_ENDING: &str = ".partial";
/// Bytes of the largest file that is read to see whether it is ours. No result is larger.
const LARGEST_RESULT: u64 = 1 << 30;

/// What an output may replace.
#[derive(Clone, Copy)]
pub enum Replace<'a> {
    /// No file at all.
    Nothing,
    /// A file whose content this function knows for our own earlier result, unchanged.
    Own(&'a dyn Fn(&[u8]) -> bool),
    /// Any file, since the user has said so.
    Anything,
}

impl Replace<'_> {
    /// [`Anything`](Self::Anything) if the user has given `force`, and otherwise itself.
    #[must_use]
    pub fn unless_forced(self, force: bool) -> Self {
        if force { Self::Anything } else { self }
    }

    fn allows(self, path: &Path, found: &std::fs::Metadata) -> bool {
        match self {
            Self::Nothing => false,
            Self::Own(is_own) => {
                // Whoever has made a result read-only wants to keep it.
                !found.permissions().readonly()
                    && found.len() <= LARGEST_RESULT
                    && std::fs::read(path).is_ok_and(|bytes| is_own(&bytes))
            }
            Self::Anything => true,
        }
    }
}

impl std::fmt::Debug for Replace<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Nothing => "Nothing",
            Self::Own(_) => "Own",
            Self::Anything => "Anything",
        })
    }
}

/// Refuses a `path` that is taken, and tells whether a file would be replaced there. Call it before
/// the work, so that none is wasted.
pub fn check(path: &Path, replace: Replace<'_>) -> Result<bool> {
    if path.symlink_metadata().is_err() {
        return Ok(false);
    }
    let name = path.display();
    match path.metadata() {
        Ok(found) if found.is_file() && replace.allows(path, &found) => Ok(true),
        Ok(found) if found.is_file() => Err(invalid(format!(
            "{name} exists already; choose another name, or replace it with --force (force=True in \
             Python)"
        ))),
        _ => Err(invalid(format!("{name} exists, and is no ordinary file; choose another name"))),
    }
}

/// Writes one file by the rule.
pub fn write(path: &Path, bytes: &[u8], replace: Replace<'_>) -> Result<()> {
    Draft::new(path, bytes, replace)?.commit()
}

/// Writes a file in a folder that the caller has claimed, in place of its own earlier version.
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    write_beside(path, bytes)?.persist(path).map_err(|failed| failed.error).map(drop)
}

/// A file that is on the disk, but not yet under its name. Dropping it removes it, so of files that
/// belong together, draft all before committing any.
#[derive(Debug)]
#[must_use]
pub struct Draft {
    file: tempfile::TempPath,
    path: PathBuf,
    replaces: bool,
}

impl Draft {
    /// Writes `bytes` beside `path`, unless that is taken.
    pub fn new(path: &Path, bytes: &[u8], replace: Replace<'_>) -> Result<Self> {
        let replaces = check(path, replace)?;
        let unwritable = |error| cannot_write(path, &error);
        // A link stays, and the file that it leads to is replaced.
        let path = if replaces { path.canonicalize().map_err(unwritable)? } else { path.into() };
        let file = write_beside(&path, bytes).map_err(unwritable)?.into_temp_path();
        Ok(Self { file, path, replaces })
    }

    /// Gives it its name. A file that has appeared there meanwhile is kept.
    pub fn commit(self) -> Result<()> {
        let Self { file, path, replaces } = self;
        let renamed = if replaces { file.persist(&path) } else { file.persist_noclobber(&path) };
        renamed.map_err(|failed| cannot_write(&path, &failed.error))
    }
}

/// A checksum of `parts`, as 16 hexadecimal digits, by which a result can be known again.
pub fn checksum(parts: &[&[u8]]) -> String {
    // FNV-1a, since the standard hasher may change with the compiler.
    const START: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x0100_0000_01b3;
    let mix = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(PRIME);
    format!("{:016x}", parts.iter().fold(START, |hash, part| part.iter().fold(hash, mix)))
}

fn write_beside(path: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    let folder = path.parent().unwrap_or(Path::new("."));
    // Opened here, because tempfile's own files are readable by their owner only.
    let mut draft = tempfile::Builder::new()
        .suffix(DRAFT_ENDING)
        .make_in(folder, |name| File::create_new(name))?;
    draft.as_file_mut().write_all(bytes)?;
    // Some file systems tell of a full disk only now.
    draft.as_file().sync_data()?;
    Ok(draft)
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let (kind, fix) = match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => (ErrorKind::Device, "free some space"),
        _ => (ErrorKind::InvalidInput, "choose another place"),
    };
    Error::new(kind, format!("cannot write {}: {error}; {fix}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::{Draft, Replace, write};
    use parfocal_hal::ErrorKind;

    #[test]
    fn only_our_own_result_is_replaced_unless_that_is_forced() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        let own = Replace::Own(&|bytes| bytes.starts_with(b"ours"));
        for (before, replace, after) in [
            ("ours 1", Replace::Nothing, "ours 1"),
            ("ours 1", own, "ours 2"),
            ("a thesis", own, "a thesis"),
            ("a thesis", own.unless_forced(true), "ours 2"),
        ] {
            std::fs::write(&path, before).unwrap();
            let refusal = write(&path, b"ours 2", replace).err().map(|error| error.kind());
            assert_eq!(refusal, (before == after).then_some(ErrorKind::InvalidInput));
            assert_eq!(std::fs::read_to_string(&path).unwrap(), after);
            assert_eq!(folder.path().read_dir().unwrap().count(), 1);
        }
    }

    #[test]
    fn a_draft_leaves_nothing_behind_and_keeps_a_file_that_came_meanwhile() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        drop(Draft::new(&path, b"ours", Replace::Nothing).unwrap());
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        let draft = Draft::new(&path, b"ours", Replace::Nothing).unwrap();
        std::fs::write(&path, "theirs").unwrap();
        assert!(draft.commit().is_err());
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "theirs");
    }

    #[cfg(unix)]
    #[test]
    fn a_link_is_followed_only_by_force() {
        let folder = tempfile::tempdir().unwrap();
        let [link, file] = ["link", "file"].map(|name| folder.path().join(name));
        std::os::unix::fs::symlink(&file, &link).unwrap();
        assert!(write(&link, b"ours", Replace::Nothing).is_err() && !file.exists());
        std::fs::write(&file, "theirs").unwrap();
        write(&link, b"ours", Replace::Anything).unwrap();
        assert!(link.is_symlink());
        assert_eq!(std::fs::read_to_string(&file).unwrap(), "ours");
    }
}
