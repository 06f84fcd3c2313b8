//! Aligns a cathodoluminescence mirror and drives electron microscopes, safely by default.
//!
//! A [`Session`] is an open instrument. Every operation goes through its guards and its interlock,
//! and alignments and routines leave a record that can be undone.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> parfocal::Result<()> {
//! # let scratch = tempfile::tempdir().expect("a temporary folder");
//! # let folder = scratch.path();
//! use parfocal::{Align, Session};
//!
//! let session = Session::simulated().await?; // or Session::open("sparc.toml")
//! let run = session.align(Align::new().with_folder(Some(folder))).await?;
//! println!("{}; see {}", run.outcome.status, run.folder.display());
//! session.close().await;
//! # Ok(())
//! # }
//! ```
//!
//! A [`Registry`] holds the drivers, routines and strategies that users can name, and takes yours too.
//! The modules are the crates under this one, so that one dependency is enough.
//!
//! # Features
//!
//! All are on by default. Without any, the simulator and your own drivers still work.
//!
//! | feature | what it adds |
//! |---|---|
//! | `odemis` | importing an Odemis microscope file |
//! | `remote` | sharing devices with other computers, and using theirs |
//! | `vendors` | every vendor's driver |
//! | a driver's name, such as `tmcl` | that driver alone |

mod assembly;
mod builder;
mod devices;
mod event;
mod interlock;
#[cfg(feature = "odemis")]
mod odemis;
mod operations;
mod python_driver;
pub mod records;
mod registry;
mod routine;
mod session;
mod settings;
mod stopping;
mod storage;
mod vendors;
mod work;

pub use assembly::Assembly;
pub use builder::Builder;
pub use event::{Event, InterlockState};
#[cfg(feature = "odemis")]
pub use odemis::{OdemisImport, Remark};
pub use operations::{Align, CameraChange, Collect, Finding, Motion, Recorded, Undone};
#[cfg(feature = "remote")]
pub use operations::{Share, Sharing};
pub use parfocal_align as align;
pub use parfocal_hal as hal;
pub use parfocal_hal::{CancellationToken, Error, ErrorKind, Position, Result};
pub use parfocal_imaging as imaging;
pub use parfocal_instrument as instrument;
pub use parfocal_link as link;
#[cfg(feature = "remote")]
pub use parfocal_remote::SECRET_VARIABLE;
pub use parfocal_routines as routines;
pub use parfocal_simulator as simulator;
pub use python_driver::{PythonClass, PythonDriver, PythonHost, PythonKeys};
pub use registry::{Registrable, Registry};
pub use routine::{Finished, RoutineEntry, Run};
pub use session::Session;
pub use settings::{Reading, Readings, SettingValue};
pub use stopping::Stopped;
