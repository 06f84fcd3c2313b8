//! The operations of a session, by topic.

mod alignment;
mod bring_up;
mod camera;
mod check;
mod dataset;
mod motion;
mod parking;
mod routine;
mod undo;

pub use alignment::Align;
pub use bring_up::{Finding, Seen};
pub use camera::CameraChange;
pub use dataset::Collect;
pub use routine::Run;
pub use undo::Undone;
