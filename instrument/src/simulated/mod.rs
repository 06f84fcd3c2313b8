//! The simulator's own drivers.

pub(crate) mod column;
pub(crate) mod fib;
pub(crate) mod sparc;
