//! Lists of places on the sample, and acquiring images at each.

mod acquire;
mod adjustments;
mod corrections;
mod image_store;
mod navigator;
mod pause_button;
mod resuming;
mod rows;
mod spreadsheet;
mod visit;

use std::collections::BTreeMap;
use std::path::Path;

use parfocal_files::read_text;
use parfocal_hal::{Error, ErrorKind, Microscope, Position, Result, StageRole};
use serde::{Deserialize, Serialize};

pub use acquire::{Acquire, Acquired};
pub use image_store::{ImageStore, Slot};
pub use pause_button::{Agenda, PauseButton};
pub use visit::Hooks;

/// The largest list, in bytes and in targets.
const LARGEST_FILE: u64 = 32 << 20;
const MOST_TARGETS: usize = 100_000;

/// One place to acquire at.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Target {
    /// What the list calls it, or its number from 1.
    pub name: String,
    /// In SI units, by `x`, `y`, `z`, `tilt` and `rotation`. Axes left out stay where they are.
    pub position: BTreeMap<String, f64>,
    /// The presets to take an image with, in order. If empty, those of the [`Acquire`].
    pub presets: Vec<String>,
}

impl Target {
    /// Its position by the stage's names.
    fn place(&self, microscope: &Microscope) -> Result<Position> {
        let named = |(key, value): (&String, &f64)| {
            let role = StageRole::named(key).ok_or_else(|| {
                Error::new(ErrorKind::InvalidInput, format!("a target has no axis `{key}`"))
            })?;
            Ok((microscope.axis(role)?, *value))
        };
        self.position.iter().map(named).collect()
    }

    fn blame(&self, error: Error) -> Error {
        error.with_note(format_args!("it is in target `{}`", self.name))
    }
}

/// The targets of a file.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TargetList {
    /// In the order of the file.
    pub targets: Vec<Target>,
    /// The headings of columns that were not understood. Tell the user: one may be a typo.
    pub ignored: Vec<String>,
    /// What may have been misread, or was left out. Tell the user.
    pub warnings: Vec<String>,
}

impl TargetList {
    /// Reads a CSV or SerialEM navigator file of up to 32 MiB and 100,000 targets.
    pub fn read(path: &Path) -> Result<Self> {
        let named = |error: Error| Error::new(error.kind(), format!("{}: {error}", path.display()));
        Self::parse(&read_text(path, LARGEST_FILE)?).map_err(named)
    }

    /// Reads the text of either, told apart by content.
    pub fn parse(text: &str) -> Result<Self> {
        let list = navigator::parse(text).unwrap_or_else(|| spreadsheet::parse(text));
        let list = list.map_err(|why| Error::new(ErrorKind::InvalidInput, why))?;
        if !(1..=MOST_TARGETS).contains(&list.targets.len()) {
            let message =
                format!("it has {} targets; give from 1 to {MOST_TARGETS}", list.targets.len());
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(list)
    }
}
