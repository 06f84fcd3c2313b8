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
//! The modules are the crates under it, so that one dependency is enough.
//!
//! # Features
//!
//! All are on by default. Without any, the simulator and your own drivers still work.
//!
//! | feature | what it adds |
//! |---|---|
//! | `cli` | the program `parfocal`, with the console and the test bench |
//! | `odemis` | importing an Odemis microscope file |
//! | `remote` | sharing devices with other computers, and using theirs |
//! | `vendors` | every vendor's driver |
//! | a driver's name, such as `tmcl` | that driver alone |

pub use parfocal_align as align;
pub use parfocal_hal as hal;
pub use parfocal_hal::{CancellationToken, Error, ErrorKind, Position, Result};
pub use parfocal_imaging as imaging;
pub use parfocal_instrument as instrument;
pub use parfocal_records as records;
pub use parfocal_routines as routines;
pub use parfocal_session::{
    Align, Assembly, Builder, CameraChange, Collect, Event, Finding, InterlockState, Reading,
    Readings, Run, Seen, Session, SettingValue, Undone,
};
#[cfg(feature = "remote")]
pub use parfocal_session::{Share, Sharing};
pub use parfocal_simulator as simulator;
