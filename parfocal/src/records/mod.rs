//! What Parfocal keeps on disk: a record of every run, and each instrument's saved state.
//!
//! | to | use |
//! |---|---|
//! | open a record, report on it, replay it | [`Record`] |
//! | render a data set without an instrument | [`Dataset`] |
//! | read positions, presets and the history of runs | [`State`] |

mod axes;
mod dataset;
mod files;
mod folders;
mod format;
mod image_folder;
mod logbook;
mod record;
mod recorder;
mod replay;
mod report;
mod room;
mod state;

pub(crate) use axes::angles_of;
pub use dataset::{Collected, Dataset, DatasetPlan, DatasetStatus, Sampling, Source};
pub(crate) use files::bad_file;
pub use files::on_another_thread;
pub use folders::{data_folder, dated_folders, state_file};
pub(crate) use folders::{dated_folder, journal_file, journal_files};
pub(crate) use format::{ALIGN, AlignSettings, FORMAT, GivenDark, IMAGE, StageAxis};
pub use format::{FrameEntry, Header};
pub(crate) use image_folder::{ImageFolder, ImageFormat};
pub(crate) use logbook::{RecordLogbook, left_by_latest, read_ledger};
pub use record::Record;
pub(crate) use recorder::Recorder;
pub use report::drift_plot;
pub(crate) use room::make_room;
pub use state::{PastRun, State};
