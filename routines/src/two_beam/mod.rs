//! Routines that need both an electron and an ion beam.

mod coincide;
mod in_plane;
mod needle;
mod views;

pub use coincide::{Coincide, Coincident};
pub use in_plane::{MoveInPlane, MovedInPlane};
pub use needle::{BringNeedle, NeedleBrought};
pub use views::{ChosenPoint, Feature, Segmenter};
