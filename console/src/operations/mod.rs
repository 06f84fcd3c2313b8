//! What the buttons do. Each refuses at once what it can, and otherwise starts an operation.

pub(crate) mod alignment;
pub(crate) mod jog;
pub(crate) mod parking;
pub(crate) mod targets;
pub(crate) mod training;
