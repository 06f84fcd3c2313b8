//! Device traits for electron microscopes.

mod frame;

pub use frame::Frame;
