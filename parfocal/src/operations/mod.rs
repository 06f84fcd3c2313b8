//! The operations of a session, by topic.

mod alignment;
mod bring_up;
mod camera;
mod check;
mod dataset;
mod motion;
mod parking;
mod routine;
#[cfg(feature = "remote")]
mod sharing;
mod undo;

pub use alignment::{Align, Recorded};
pub use bring_up::{Finding, Motion};
pub use camera::CameraChange;
pub use dataset::Collect;
#[cfg(feature = "remote")]
pub use sharing::{Share, Sharing};
pub use undo::Undone;
