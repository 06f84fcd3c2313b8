//! An open instrument with its saved state and its supervision.
//!
//! A [`Session`] offers every operation that a user can ask for. Each has its preconditions, its
//! interlock, its progress, its record and its undo here, so the command line, the console, Python
//! and a Rust program all get the same answers and the same refusals.
//!
//! ```
//! use parfocal_instrument::InstrumentFile;
//! use parfocal_session::{Align, Session};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> parfocal_hal::Result<()> {
//! # let data = tempfile::tempdir().expect("a temporary folder");
//! // For hardware: Session::open("sparc.toml")
//! let builder = Session::builder().with_data_folder(data.path());
//! let session = builder.open(&InstrumentFile::simulated()?).await?;
//! let run = session.align(Align::new()).await?;
//! println!("{}; see {}", run.outcome.status, run.folder.display());
//! session.park().await?;
//! session.close().await;
//! # Ok(())
//! # }
//! ```

mod assembly;
mod builder;
mod devices;
mod event;
mod interlock;
mod operations;
mod session;
mod settings;
mod stopping;
mod storage;
mod work;

pub use assembly::Assembly;
pub use builder::Builder;
pub use event::{Event, InterlockState};
pub use operations::{Align, CameraChange, Collect, Finding, Run, Seen, Undone};
#[cfg(feature = "remote")]
pub use operations::{Share, Sharing};
#[cfg(feature = "remote")]
pub use parfocal_remote::SECRET_VARIABLE;
pub use session::Session;
pub use settings::{Reading, Readings, SettingValue};
pub use stopping::Stopped;
