//! Automatic alignment of a cathodoluminescence mirror, on the hal traits alone.
//!
//! An [`Alignment`] runs a [`Strategy`] and ends in an [`Outcome`]. The strategy sees only a
//! [`Probe`], which keeps it inside the search envelope and the frame budget. [`Parking`] brings
//! the mirror in and out, also when its interlock trips, and [`preflight`] says whether it is ready.
//!
//! ```
//! use parfocal_align::{Alignment, Fit, Verdict};
//! use parfocal_hal::{CancellationToken, Imager, Mirror, Result, Stage};
//!
//! async fn align(stage: Stage, imager: Imager) -> Result<bool> {
//!     let mirror = Mirror::new(stage, imager).with_axes("mirror.l", "mirror.s", "sem.z");
//!     let alignment = Alignment::new(mirror).with_range(30e-6);
//!     let outcome = alignment.run(&Fit::new(), &CancellationToken::new()).await?;
//!     Ok(outcome.status == Verdict::Aligned)
//! }
//! ```

mod alignment;
mod calibration;
mod check;
mod claim;
mod event;
mod exposure;
mod fit;
mod interlock;
mod notes;
mod observation;
mod outcome;
mod parking;
mod pattern;
mod preflight;
mod probe;
mod retreat;
mod settings;
mod simplex;
mod strategy;
mod survey;
mod window;

pub use alignment::Alignment;
pub use calibration::Calibration;
pub use check::verify;
pub use event::{AlignmentEvent, Progress};
pub use fit::Fit;
pub use interlock::Supervised;
pub use observation::Observation;
pub use outcome::{Outcome, Verdict};
pub use parking::{MirrorState, Parking, Step};
pub use preflight::{Objection, preflight};
pub use probe::Probe;
pub use settings::Settings;
pub use simplex::Simplex;
pub use strategy::{Conclusion, Strategy};
