//! The request to align.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_align::{Calibration, Fit, Settings, Strategy};
use parfocal_hal::{Beam, Frame, MirrorAxis};

/// How to align.
#[derive(Clone)]
#[must_use]
pub struct Align {
    pub(super) strategy: Arc<dyn Strategy>,
    pub(super) axes: Option<Vec<MirrorAxis>>,
    pub(super) settings: Settings,
    pub(super) calibration: Option<Calibration>,
    pub(super) dark: Option<Frame>,
    pub(super) blanker: Option<Arc<dyn Beam>>,
    pub(super) folder: Option<PathBuf>,
}

impl Default for Align {
    fn default() -> Self {
        Self {
            strategy: Arc::new(Fit::new()),
            axes: None,
            settings: Settings::default(),
            calibration: None,
            dark: None,
            blanker: None,
            folder: None,
        }
    }
}

impl Align {
    /// The strategy `fit`, on every axis that the mirror has, within 50 µm of where it stands.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses another algorithm.
    pub fn with_strategy(self, strategy: Arc<dyn Strategy>) -> Self {
        Self { strategy, ..self }
    }

    /// Searches these axes alone. The others never move.
    pub fn with_axes(self, axes: Option<Vec<MirrorAxis>>) -> Self {
        Self { axes, ..self }
    }

    /// Lets each axis go this many metres from its start, either way.
    pub fn with_range(mut self, metres: f64) -> Self {
        self.settings.range = metres;
        self
    }

    /// Limits the exposures, in place of the strategy's own limit.
    pub fn with_max_frames(mut self, frames: Option<usize>) -> Self {
        self.settings.max_frames = frames;
        self
    }

    /// Decides the strategy's random choices.
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Uses this calibration rather than the saved one.
    pub fn with_calibration(self, calibration: Option<Calibration>) -> Self {
        Self { calibration, ..self }
    }

    /// Gives a frame that was taken without the beam, so that the run need not take one.
    pub fn with_dark(self, dark: Option<Frame>) -> Self {
        Self { dark, ..self }
    }

    /// Gives a way to blank the beam, for a mirror whose instrument has none.
    pub fn with_blanker(self, blanker: Option<Arc<dyn Beam>>) -> Self {
        Self { blanker, ..self }
    }

    /// Records into `folder`, rather than into a dated one in the data folder.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
    }
}

impl std::fmt::Debug for Align {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Align");
        fields
            .field("strategy", &self.strategy.name())
            .field("axes", &self.axes)
            .finish_non_exhaustive()
    }
}
