//! The manual's Rust samples, as doctests. A page with such a sample needs a line here.

#[cfg(doctest)]
#[doc = include_str!("algorithms.md")]
mod algorithms {}
#[cfg(doctest)]
#[doc = include_str!("images.md")]
mod images {}
#[cfg(doctest)]
#[doc = include_str!("integrators.md")]
mod integrators {}
#[cfg(doctest)]
#[doc = include_str!("simulator.md")]
mod simulator {}
