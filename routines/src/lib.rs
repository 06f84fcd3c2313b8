//! Procedures for any electron microscope, on the hal traits alone.
//!
//! Each is a [`Routine`]: a struct of settings that [`Session::run`] turns into a [`Report`]. All can
//! be cancelled, tell their progress, and say whether they worked.
//!
//! ```
//! use parfocal_hal::{CancellationToken, Microscope};
//! use parfocal_routines::{Focus, Session, Status};
//!
//! async fn is_in_focus(microscope: Microscope) -> bool {
//!     let mut session = Session::new(microscope, CancellationToken::new());
//!     session.run(&Focus::default()).await.status == Status::Done
//! }
//! ```

mod calibration;
mod centre;
mod drift;
mod eucentric;
mod focus;
mod milling;
mod montage;
mod preset;
mod region;
mod register;
mod report;
mod session;
mod targets;
mod two_beam;
mod undo;

pub use calibration::{Calibrate, Calibration, Mover, Optics, Response};
pub use centre::Centre;
pub use drift::{Drift, Drifted};
pub use eucentric::{Eucentric, Levelled};
pub use focus::{Aberrations, Estimator, Focus, FocusMethod, Focused, Stigmate};
pub use milling::{
    Fiducial, Interrupted, Ledger, Logbook, MillProtocol, MilledProtocol, MillingStage,
    Orientation, Protocol, Realign, Resume, StageEntry, StressRelief, Trench,
};
pub use montage::{Montage, Stitched};
pub use preset::{Capture, Part, Preset, Restore};
pub use region::{FindRegion, Found, SaveRegion, Saved};
pub use register::{MovePrecisely, Register, Registered};
pub use report::{Halt, Report, Routine, Status};
pub use session::{Event, Session};
/// Another name for [`ImageStore`].
pub use targets::ImageStore as Shelf;
pub use targets::{Acquire, Acquired, Agenda, Hooks, ImageStore, Remote, Slot, Target, TargetList};
pub use two_beam::{
    BringNeedle, Coincide, Coincident, Feature, MoveInPlane, MovedInPlane, NeedleBrought, Segmenter,
};
