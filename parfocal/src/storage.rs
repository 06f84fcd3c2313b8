//! Where a session keeps its saved state and its records.
//!
//! Nothing here is touched until an operation needs it, so no trouble with the disk can keep the
//! instrument from being opened, stopped or parked.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use crate::records::{State, data_folder, dated_folder, journal_file, state_file};
use parfocal_hal::Result;
use parfocal_instrument::InstrumentFile;

/// Which saved state is wanted.
#[derive(Debug, Clone, Default)]
pub(crate) enum StateChoice {
    /// That of the instrument file in the user's data folder, if it has real hardware. A simulator
    /// starts anew with every run, so it has none.
    #[default]
    Usual,
    File(PathBuf),
    Given(Option<State>),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Storage {
    pub(crate) choice: StateChoice,
    /// Whether a session without a saved state has one in memory.
    pub(crate) remembers: bool,
    /// `None` for the user's data folder.
    pub(crate) data: Option<PathBuf>,
    /// A failure is not kept, so that freeing some space is enough to go on.
    opened: OnceLock<Option<State>>,
}

impl Storage {
    pub(crate) fn state(&self, file: Option<&InstrumentFile>) -> Result<Option<State>> {
        if let Some(state) = self.opened.get() {
            return Ok(state.clone());
        }
        let hardware = file.filter(|file| file.has_hardware()).and_then(InstrumentFile::path);
        let mut state = match &self.choice {
            StateChoice::Usual => {
                hardware.map(|path| State::open(state_file(path)?)).transpose()?
            }
            StateChoice::File(path) => Some(State::open(path)?),
            StateChoice::Given(state) => state.clone(),
        };
        if state.is_none() && self.remembers {
            state = Some(State::in_memory()?);
        }
        Ok(self.opened.get_or_init(|| state).clone())
    }

    pub(crate) fn data_folder(&self) -> Result<PathBuf> {
        self.data.clone().map_or_else(data_folder, Ok)
    }

    /// Where real hardware has its journal, whichever saved state is chosen: `parfocal stop` must find
    /// it without being told.
    pub(crate) fn journal(&self, file: &InstrumentFile) -> Option<PathBuf> {
        let path = file.path().filter(|_| file.has_hardware())?;
        journal_file(&self.data_folder().ok()?, path).ok()
    }

    /// Whether the user has named a file that already holds something.
    pub(crate) fn names_used_file(&self) -> bool {
        let is_used = |path: &Path| path.metadata().is_ok_and(|file| file.len() > 0);
        matches!(&self.choice, StateChoice::File(path) if is_used(path))
    }

    /// The folder for the record of a run of `kind`, unless the user has `named` one.
    pub(crate) fn record_folder(&self, named: Option<PathBuf>, kind: &str) -> Result<RecordFolder> {
        Ok(match named {
            Some(path) => RecordFolder { path, is_ours: false },
            None => RecordFolder { path: dated_folder(&self.data_folder()?, kind)?, is_ours: true },
        })
    }
}

/// A folder that the session has made goes again if no record was started in it.
pub(crate) struct RecordFolder {
    path: PathBuf,
    is_ours: bool,
}

impl RecordFolder {
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for RecordFolder {
    fn drop(&mut self) {
        if self.is_ours {
            // This removes only an empty folder.
            std::fs::remove_dir(&self.path).ok();
        }
    }
}
