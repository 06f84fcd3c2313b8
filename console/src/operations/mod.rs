//! What the buttons do. Each turns a request into one operation of the session, and its result into
//! words.

pub(crate) mod alignment;
pub(crate) mod camera;
pub(crate) mod jog;
pub(crate) mod parking;
pub(crate) mod routines;
pub(crate) mod settings;
pub(crate) mod targets;
pub(crate) mod training;
