//! The choices with which an instrument is opened.

use std::path::{Path, PathBuf};

use parfocal_hal::{Frame, MirrorAxis, Result};
use parfocal_simulator::Config;

/// How to open an instrument.
#[derive(Debug, Clone)]
#[must_use]
pub struct Options {
    pub(crate) seed: u64,
    pub(crate) misaligned: Vec<MirrorAxis>,
    pub(crate) simulator: Option<(Config, [f64; 3])>,
    pub(crate) cameras: bool,
    pub(crate) in_memory: bool,
    pub(crate) read_image: Option<fn(&Path) -> Result<Frame>>,
    pub(crate) journal: Option<PathBuf>,
    /// Whether the devices are opened only to be stopped.
    pub(crate) is_stopping: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seed: 0,
            misaligned: MirrorAxis::ALL.into(),
            simulator: None,
            cameras: true,
            in_memory: false,
            read_image: None,
            journal: None,
            is_stopping: false,
        }
    }
}

impl Options {
    /// Every device, with seed 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Decides the simulator's noise, and its misalignment of up to 30 µm on each axis.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Misaligns the simulator on these axes alone.
    pub fn with_misaligned(self, axes: &[MirrorAxis]) -> Self {
        Self { misaligned: axes.into(), ..self }
    }

    /// Replaces the file's `[simulator]` table and the seed's misalignment.
    pub fn with_simulator(self, config: Config, misalignment: [f64; 3]) -> Self {
        Self { simulator: Some((config, misalignment)), ..self }
    }

    /// Whether to open devices that only take frames. Default: yes.
    pub fn with_cameras(self, cameras: bool) -> Self {
        Self { cameras, ..self }
    }

    /// Reads the image that a simulated column names as its specimen. This crate knows no image
    /// formats, so without a reader such a column is refused. A `Session` gives one.
    pub fn with_image_reader(self, read: fn(&Path) -> Result<Frame>) -> Self {
        Self { read_image: Some(read), ..self }
    }

    /// Notes in the file at `path` what the next process must know if this one is killed: failed
    /// reference searches, and settings that are [changed for a while](crate::Instrument::noting_changes).
    /// Opening the instrument puts those settings back. A `Session` gives real hardware such a file.
    pub fn with_journal(self, path: &Path) -> Self {
        Self { journal: Some(path.into()), ..self }
    }

    /// Whether emulators are reached through memory instead of ptys and sockets, so that they work
    /// on a paused clock. A file with real hardware is then refused.
    pub fn in_memory(self, in_memory: bool) -> Self {
        Self { in_memory, ..self }
    }
}
