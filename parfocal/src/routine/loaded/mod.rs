//! The settings of those routines whose user names a file or a preset in place of its content.

mod images;
mod list;
mod milling;
mod presets;

pub(super) use images::{FindSaved, RegisterToFile};
pub(super) use list::AcquireList;
pub(super) use milling::MillFile;
pub(super) use presets::{RestorePreset, SavePreset};
