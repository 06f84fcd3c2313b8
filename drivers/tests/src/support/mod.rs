//! What the tests of several drivers share.

pub(crate) mod keys;
pub(crate) mod milling;
pub(crate) mod mirror;
pub(crate) mod modbus;
