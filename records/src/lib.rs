//! What Parfocal keeps on disk: a record of every run, and each instrument's saved state.
//!
//! | to | use |
//! |---|---|
//! | align with all checks, a record and saved state | [`RecordedAlignment`] |
//! | run a routine with a record and saved state | [`RecordedRoutine`] |
//! | list the routines and their settings | [`RoutineEntry`] |
//! | record any other procedure | [`Recorder`] |
//! | open a record, report on it, replay it | [`Record`] |
//! | collect frames labelled with their offsets | [`Dataset`] |
//! | keep positions, calibrations and the history of runs | [`State`] |
//!
//! ```
//! use parfocal_align::{Fit, Mirror};
//! use parfocal_hal::{CancellationToken, Result};
//! use parfocal_records::RecordedAlignment;
//!
//! async fn align(mirror: Mirror) -> Result<()> {
//!     let run = RecordedAlignment::new(mirror).run(&Fit::new(), &CancellationToken::new()).await?;
//!     println!("{}; see {}", run.outcome.status, run.folder.display());
//!     Ok(())
//! }
//! ```

mod alignment;
mod axes;
mod binning;
mod dataset;
mod files;
mod folders;
mod format;
mod image_folder;
mod record;
mod recorder;
mod replay;
mod report;
mod room;
mod routine;
mod state;
mod trip;

pub use alignment::{Recorded, RecordedAlignment};
pub use dataset::{Collected, Dataset, DatasetPlan, DatasetStatus, Sampling, Source};
pub use folders::{data_folder, state_file};
// For the console, and no part of the stable API.
#[doc(hidden)]
pub use folders::{dated_folder, dated_folders, journal_file, journal_files};
pub use format::{FrameEntry, Header};
/// What [`RecordedRoutine`] takes and tells.
pub use parfocal_routines::{Event as RoutineEvent, Remote};
pub use record::Record;
pub use recorder::Recorder;
// For the command line, and no part of the stable API.
#[doc(hidden)]
pub use report::drift_plot;
pub use routine::{Finished, RecordedRoutine, RoutineEntry, RoutineRequest, Setting, SettingKind};
pub use state::{PastRun, State};
