//! The request to run a routine.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_routines::{Hooks, Operator, PauseButton, Routine, Segmenter};

use super::task::{Settings, Task};

/// A routine to run, and how.
#[must_use]
pub struct Run {
    pub(crate) task: Box<dyn Task>,
    pub(crate) folder: Option<PathBuf>,
    pub(crate) force: bool,
    pub(crate) hooks: Option<Arc<dyn Hooks>>,
    pub(crate) pause_button: PauseButton,
    pub(crate) operator: Option<Arc<dyn Operator>>,
    pub(crate) segmenter: Option<Arc<dyn Segmenter>>,
}

impl Run {
    /// Takes any [`Routine`], such as `Focus::default()`. [`RoutineEntry::run`](crate::RoutineEntry::run)
    /// makes one from a name and JSON.
    pub fn new(routine: impl Routine + 'static) -> Self {
        Self::with_settings(routine)
    }

    pub(super) fn with_settings(settings: impl Settings) -> Self {
        Self {
            task: Box::new(settings),
            folder: None,
            force: false,
            hooks: None,
            pause_button: PauseButton::default(),
            operator: None,
            segmenter: None,
        }
    }

    /// Records into `folder`, rather than into a dated one in the data folder.
    pub fn with_folder(self, folder: Option<&Path>) -> Self {
        Self { folder: folder.map(Into::into), ..self }
    }

    /// Lets the run replace files that are in its way, an earlier record in its folder included.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Gives a [steered](crate::RoutineEntry::is_steered) routine its hooks, and the button by which
    /// the operator pauses it.
    pub fn with_steering(self, hooks: Option<Arc<dyn Hooks>>, pause_button: PauseButton) -> Self {
        Self { hooks, pause_button, ..self }
    }

    /// Gives it somebody to ask before it does what cannot be undone.
    pub fn with_operator(self, operator: impl Operator + 'static) -> Self {
        Self { operator: Some(Arc::new(operator)), ..self }
    }

    /// Finds features and the needle with this, in place of the built-in segmentation.
    pub fn with_segmenter(self, segmenter: impl Segmenter + 'static) -> Self {
        Self { segmenter: Some(Arc::new(segmenter)), ..self }
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").field("routine", &self.task.name()).finish_non_exhaustive()
    }
}
