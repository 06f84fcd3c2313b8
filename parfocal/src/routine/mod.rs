//! Routines by name, and what they take from files and the saved state.

mod entry;
mod finished;
mod loaded;
mod run;
mod task;

pub use entry::RoutineEntry;
pub use finished::Finished;
pub use run::Run;
pub(crate) use task::{Sources, Task};
