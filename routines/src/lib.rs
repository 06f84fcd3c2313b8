//! Procedures for any electron microscope, on the hal traits alone.
//!
//! Each is a [`Routine`]: a struct of settings that [`Scope::run`] turns into a [`RoutineReport`]. All can
//! be cancelled, tell their progress, and say whether they worked.
//!
//! ```
//! use parfocal_hal::{CancellationToken, Microscope};
//! use parfocal_routines::{Focus, Scope, Status};
//!
//! async fn is_in_focus(microscope: Microscope) -> bool {
//!     let mut scope = Scope::new(microscope, CancellationToken::new());
//!     scope.run(&Focus::default()).await.status == Status::Done
//! }
//! ```

mod calibration;
mod centre;
mod description;
mod drift;
mod eucentric;
mod focus;
mod milling;
mod montage;
mod preset;
mod region;
mod register;
mod report;
mod scope;
mod targets;
mod two_beam;
mod undo;

pub use calibration::{Calibrate, ImageCalibration, Mover, Optics, Response};
pub use centre::Centre;
pub use description::{Description, Field, FieldKind};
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
pub use report::{Halt, Routine, RoutineReport, Status};
pub use scope::{Operator, RoutineEvent, Scope};
pub use targets::{
    Acquire, Acquired, Agenda, Hooks, ImageStore, PauseButton, Slot, Target, TargetList,
};
pub use two_beam::{
    BringNeedle, ChosenPoint, Coincide, Coincident, Feature, MoveInPlane, MovedInPlane,
    NeedleBrought, Segmenter,
};
